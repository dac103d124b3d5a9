name: napari-spiderpose
display_name: SpiderPose
categories: [Segmentation, Measurement]
contributions:
  commands:
    - id: napari-spiderpose.read_video
      title: Open a video
      python_name: napari_spiderpose.widgets.reader:get_reader
    - id: napari-spiderpose.read_trial
      title: Open a trial
      python_name: napari_spiderpose.widgets.trial_reader:get_reader
    - id: napari-spiderpose.widget
      title: Track a spider
      python_name: napari_spiderpose.widgets.main:SpiderPose
    - id: napari-spiderpose.running_spider
      title: Simulate a running spider
      python_name: napari_spiderpose.widgets.sample:running_spider
    - id: napari-spiderpose.write_deeplabcut
      title: Save the run for DeepLabCut
      python_name: napari_spiderpose.widgets.writer:write_deeplabcut
    - id: napari-spiderpose.write_anipose
      title: Save the run for Anipose
      python_name: napari_spiderpose.widgets.writer:write_anipose
    - id: napari-spiderpose.write_dltdv
      title: Save the run for DLTdv
      python_name: napari_spiderpose.widgets.writer:write_dltdv
    - id: napari-spiderpose.write_sleap
      title: Save the run for SLEAP
      python_name: napari_spiderpose.widgets.writer:write_sleap
    - id: napari-spiderpose.write_nwb
      title: Save the run as NWB
      python_name: napari_spiderpose.widgets.writer:write_nwb
    - id: napari-spiderpose.simulate
      title: Simulated walk...
      python_name: napari_spiderpose.widgets.simulator.panel:open_simulator
  menus:
    napari/file/new_layer:
      - command: napari-spiderpose.simulate
  readers:
    - command: napari-spiderpose.read_trial
      filename_patterns: []
      accepts_directories: true
    - command: napari-spiderpose.read_video
      filename_patterns: [
        "*.mp4", "*.mov", "*.avi", "*.mkv", "*.m4v", "*.webm", "*.mpg", "*.mpeg", "*.mts",
        "*.wmv", "*.cine", "*.mraw", "*.cihx", "*.cih", "*.seq", "*.tif", "*.tiff",
      ]
      accepts_directories: true
  # Allowing the other layers also ranks these after napari's own writer of a Points layer.
  writers:
    - command: napari-spiderpose.write_deeplabcut
      display_name: DeepLabCut
      layer_types: &run ["points+", "vectors*", "shapes*", "labels*", "image*"]
      filename_extensions: [".csv", ".h5"]
    - command: napari-spiderpose.write_anipose
      display_name: Anipose
      layer_types: *run
      filename_extensions: [".csv"]
    - command: napari-spiderpose.write_dltdv
      display_name: DLTdv
      layer_types: *run
      filename_extensions: [".csv"]
    - command: napari-spiderpose.write_sleap
      display_name: SLEAP
      layer_types: *run
      filename_extensions: [".slp", ".h5"]
    - command: napari-spiderpose.write_nwb
      display_name: NWB
      layer_types: *run
      filename_extensions: [".nwb"]
  widgets:
    - command: napari-spiderpose.widget
      display_name: SpiderPose
  sample_data:
    - command: napari-spiderpose.running_spider
      key: running_spider
      display_name: Running spider

name: napari-spiderpose
display_name: SpiderPose
categories: [Segmentation, Measurement]
contributions:
  commands:
    - id: napari-spiderpose.read_video
      title: Open a video
      python_name: napari_spiderpose.widgets.reader:get_reader
    - id: napari-spiderpose.widget
      title: Track a spider
      python_name: napari_spiderpose.widgets.main:SpiderPose
    - id: napari-spiderpose.running_spider
      title: Simulate a running spider
      python_name: napari_spiderpose.widgets.sample:running_spider
  readers:
    - command: napari-spiderpose.read_video
      filename_patterns: [
        "*.mp4", "*.mov", "*.avi", "*.mkv", "*.m4v", "*.webm", "*.mpg", "*.mpeg", "*.mts",
        "*.wmv", "*.cine", "*.mraw", "*.cihx", "*.cih", "*.seq", "*.tif", "*.tiff",
      ]
      accepts_directories: true
  widgets:
    - command: napari-spiderpose.widget
      display_name: SpiderPose
  sample_data:
    - command: napari-spiderpose.running_spider
      key: running_spider
      display_name: Running spider

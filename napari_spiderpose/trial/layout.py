"""The names in a trial's folder. `docs/files.md` says what each file holds."""

FORMAT = 2

SETTINGS_FILE = "settings.json"
PINS_FILE = "pins.csv"
CORRECTIONS_FILE = "corrections.json"
POSES_FILE = "poses.npz"
ANGLES_FILE = "angles.csv"
POSE3D_FILE = "pose3d.csv"
# Neither is "calibration.toml": results may well be saved beside the user's own.
CAMERAS_FILE = "cameras_used.toml"
CALIBRATION_FILE = "calibration_given.toml"

# Only the release that wrote these reads them. Without them, their work is done again.
PREPARATION_CACHE = ".preparation.cache"
PASSES_CACHE = ".passes.cache"

TABLES = (ANGLES_FILE, POSE3D_FILE, CAMERAS_FILE, "pose2d_*.csv", "overlay_*.mp4")
RESULTS = (SETTINGS_FILE, *TABLES, POSES_FILE, CORRECTIONS_FILE, CALIBRATION_FILE)

# The arrays of `Poses` that have a row a frame. The trunk is last: see `Poses.put`.
POSE_ARRAYS = ("angles", "likelihood", "error_px", "n_views", "trunk")

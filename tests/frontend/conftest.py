from tests.recordings.conftest import in_empty_folder, no_unexpected_warning, x

__all__ = ["in_empty_folder", "no_unexpected_warning", "x"]

import pytest
import yaml


@pytest.fixture(scope="session")
def tiny_config(patients, tmp_path_factory):
    """Trains in seconds, on generated records."""
    config = {
        "data": {
            "train": [f"{patients}: a b"],
            "validation": [f"{patients}: c d e"],
            "noise": None,
            "batch_size": 4,
            "sequence_beats": 24,
            "steps_per_epoch": 4,
        },
        "model": {"width": 16},
        "trainer": {"max_epochs": 3, "accelerator": "cpu"},
    }
    path = tmp_path_factory.mktemp("config") / "tiny.yaml"
    path.write_text(yaml.safe_dump(config))
    return path

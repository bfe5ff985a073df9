import pytest

import wdm_gym


@pytest.fixture
def read(tmp_path):
    def run(content, **options):
        (tmp_path / "traffic").write_bytes(content.encode() if isinstance(content, str) else content)
        return wdm_gym.import_traffic(tmp_path / "traffic", wavelengths=2, transceivers=3, **options)

    return run

import pytest
from operator_desk import seated


@pytest.fixture
def operator(qtbot, tmp_path):
    return seated(qtbot, tmp_path)

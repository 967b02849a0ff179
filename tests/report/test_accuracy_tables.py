import numpy as np
import pytest
from rich.console import Console

from compress.ecg.records.scoring import score
from compress.report.accuracy_tables import result_sections
from compress.report.words import words_for


@pytest.mark.parametrize(("truth", "rows"), [([0, 1, 0], 0), ([0, 1, 2], 2)])
def test_artefacts_have_rows_only_where_there_are_some(truth, rows):
    scores = score(np.array(truth), np.array([0, 1, 2]), ("normal", "abnormal", "artefact"))
    console = Console(record=True, width=100)
    console.print(*result_sections({"global": scores}, False, words_for("mitdb")))
    starts = [line.split()[0] for line in console.export_text().splitlines() if line.strip()]
    assert (starts.count("abnormal"), starts.count("artefact")) == (2, rows)

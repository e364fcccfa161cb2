"""Names in scripts that write their vowels as marks."""

import io

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from mnar_core.export.labelled_files import as_dta, as_sav
from mnar_core.export.labelled_rows import LabelledRows
from mnar_core.tables.reading import table_from_frame

WHOLE = ["आयु", "आय", "शिक्षा", "शिक्षक", "น้ำหนัก", "ส่วนสูง", "வயது"]
LONG = "परिवार_की_कुल_मासिक_आमदनी_रुपयों_में_लिखिए"


@pytest.mark.parametrize(
    ("write", "read"), [(as_sav, pyreadstat.read_sav), (as_dta, pyreadstat.read_dta)]
)
def test_vowel_marks_stay_and_a_name_that_must_change_is_the_label(write, read):
    frame = pd.DataFrame(np.arange(18.0).reshape(2, 9), columns=[*WHOLE, "น้ำ ดื่ม", LONG])
    labelled = LabelledRows(table_from_frame(frame), np.eye(2), ["A", "B"])
    rows, about = read(io.BytesIO(write(labelled)))
    assert list(rows)[:8] == [*WHOLE, "น้ำ_ดื่ม"]
    assert LONG.startswith(rows.columns[8])
    assert about.column_labels[7:9] == ["น้ำ ดื่ม", LONG]
    np.testing.assert_array_equal(rows.iloc[:, :9], frame)

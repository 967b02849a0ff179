import numpy as np
import openpyxl
import pytest

from compress.data.arrays import ArrayReading, read_arrays
from compress.errors import InputError

VALUES = np.random.default_rng(0).integers(-999, 1000, (40, 12)).astype(np.float32) / 1000
LABELS = np.arange(40) % 2 + 1
HEADINGS = [f"x{index}" for index in range(12)]
ATTRIBUTES = [f"@attribute {name} numeric" for name in HEADINGS]


def lines(row, separator=","):
    return [
        row.format(
            x=separator.join(f"{v:.3f}" for v in values), y=label, i=index, p=100 + index // 4
        )
        for index, (values, label) in enumerate(zip(VALUES, LABELS, strict=True))
    ]


def read(path, texts, **reading):
    path.write_text("\n".join(texts))
    return read_arrays(path, ArrayReading(**reading))


FORMS = {
    "first.tsv": lines("{y}\t{x}", "\t"),
    "first.txt": lines("  {y}.0000000e+00  {x}", "  "),
    "numbered.csv": lines("{i},{y},{x}"),
    "unnamed_id.csv": lines("{p},{x},{y}"),
    "beat_id.csv": [",".join(["beatNo", *HEADINGS, "Class"]), *lines("{p},{x},{y}")],
    "text_id.csv": [",".join([*HEADINGS, "label", "File Name"]), *lines("{x},{y},f{i}.dat")],
    "id_then_label.csv": lines("{p},{y},{x}"),
    "id_last.csv": lines("{x},{y},{p}"),
    "id_before_label.csv": lines("{x},{p},{y}"),
    "trial.csv": [",".join(["trial", *HEADINGS, "label"]), *lines("{y},{x},{y}")],
    "counted.csv": [",".join(map(str, range(1, 14))), *lines("{x},{y}")],
    "tabs.arff": [*ATTRIBUTES, "@attribute c{1,2}", "@data", *lines("{x}\t{y}", "\t")],
    "group_last.arff": [
        "@attribute kind {1,2}",
        *ATTRIBUTES,
        "@attribute subject {a,b}",
        "@data",
        *lines("{y},{x},a"),
    ],
    "a.ts": ["# about", "@problemName A", "@classLabel true 1 2", "@data", *lines("{x}:{y}")],
    "a.arff": ["% about", *ATTRIBUTES, "@ATTRIBUTE 'the target' {1,2}", "@DATA", *lines("{x},{y}")],
    "id.arff": [
        "@attribute ID numeric",
        "@attribute class {1,2}",
        *ATTRIBUTES,
        "@data",
        *lines("{i},'{y}',{x}"),
    ],
}


@pytest.mark.parametrize("name", FORMS)
def test_the_label_is_found_and_no_id_becomes_an_input(tmp_path, name):
    examples, classes = read(tmp_path / name, FORMS[name])
    np.testing.assert_array_equal(examples.inputs, VALUES)
    assert (classes, examples.labels.tolist()) == (("1", "2"), (LABELS - 1).tolist())


@pytest.mark.parametrize("heading", ["Patient ID", "subject_no", "PatientID", "userid", "MRN"])
def test_a_patients_id_is_the_group(tmp_path, heading):
    texts = [",".join([heading, *HEADINGS, "label"]), *lines("{p},{x},{y}")]
    examples, _ = read(tmp_path / "a.csv", texts)
    assert (examples.inputs.shape, len(examples.group_names)) == ((40, 12), 10)


def test_a_patient_is_one_group_however_written(tmp_path):
    texts = [*lines("P{p},{x},{y}"), *lines("p{p},{x},{y}"), *lines("{p},{x},{y}")]
    heading = ",".join(["record", *HEADINGS, "label"])
    examples, _ = read(tmp_path / "a.csv", [heading, *texts, *lines("{p}.0,{x},{y}")])
    assert len(examples.group_names) == 20


def test_a_column_unlike_the_signal_is_kept_with_a_warning(tmp_path, capsys):
    texts = [",".join(["age", *HEADINGS, *HEADINGS, "label"]), *lines("6{y},{x},{x},{y}")]
    assert read(tmp_path / "a.csv", texts)[0].inputs.shape == (40, 25)
    assert "column 1 (age) is unlike the others" in capsys.readouterr().err


def test_ids_beside_a_signal_are_left_out_under_any_heading(tmp_path):
    texts = [",".join(["Kennung", *HEADINGS, *HEADINGS, "label"]), *lines("{p},{x},{x},{y}")]
    np.testing.assert_array_equal(read(tmp_path / "a.csv", texts)[0].inputs, np.tile(VALUES, 2))


def test_an_arff_takes_the_label_that_is_asked_for(tmp_path):
    texts = ["@attribute outcome numeric", *ATTRIBUTES, "@data", *lines("{y},{x}")]
    examples, classes = read(tmp_path / "a.arff", texts, label="outcome")
    assert (examples.inputs.tolist(), classes) == (VALUES.tolist(), ("1", "2"))


def test_a_workbook_of_rows(tmp_path):
    book = openpyxl.Workbook()
    for values, label in zip(VALUES.tolist(), LABELS.tolist(), strict=True):
        book.active.append([*values, label])
    book.save(tmp_path / "a.xlsx")
    np.testing.assert_array_equal(read_arrays(tmp_path / "a.xlsx")[0].inputs, VALUES)


def test_channels_become_the_last_axis(tmp_path):
    head = ["@classLabel true a b", "@data"]
    ts, _ = read(tmp_path / "a.ts", [*head, "1,2,3:4,5,6:a", "0,0,0:1,1,1:b"])
    head = ["@attribute x relational", *ATTRIBUTES[:3], "@end x", "@attribute c {a,b}", "@data"]
    arff, _ = read(tmp_path / "a.arff", [*head, r"'1,2,3\n4,5,6',a", r'"0,0,0\n1,1,1",b'])
    assert ts.inputs[0].tolist() == arff.inputs[0].tolist() == [1, 4, 2, 5, 3, 6]


def test_a_name_is_one_class_in_any_case(tmp_path):
    names = ["Normal", "NORMAL", " normal", "Normal", "A", "a", "Walk  fast", "walk_fast"] * 5
    texts = [f"{row},{name}" for row, name in zip(lines("{x}"), names, strict=True)]
    examples, classes = read(tmp_path / "a.csv", texts)
    assert [name.casefold()[:4] for name in classes] == ["norm", "a", "walk", "a"]
    assert (classes[0], examples.labels[:8].tolist()) == ("Normal", [0, 0, 0, 0, 1, 3, 2, 2])


def test_two_columns_that_could_be_the_label_are_asked_about(tmp_path):
    with pytest.raises(InputError, match=r"column 1 or 14 could be the label.*data\.label"):
        read(tmp_path / "a.csv", lines("{y},{x},{y}"))
    assert read(tmp_path / "a.csv", lines("{y},{x},{y}"), label="first")[1] == ("1", "2")


@pytest.mark.parametrize(
    ("name", "texts", "fault"),
    [
        ("a.ts", ["@classLabel true 1", "@data", "1,2:1", "1,?:1"], ":4: a value is missing"),
        ("a.ts", ["@classLabel true 1", "@data", "1,2:1", "1,2,3:1"], ":4: .*one length"),
        ("a.arff", [*ATTRIBUTES, "@data", "1,2"], ":14: .*12 values"),
        ("a.csv", ["about " + FORMS["unnamed_id.csv"][0][4:], *lines("{x},{y}")], ":1: .about"),
        ("a.csv", [",".join([*HEADINGS, "label"]), *lines("{x},")], r"\(label\) is empty"),
        ("a.csv", lines("p{p},{y},{x},{x}"), "column 1 or 2 could be the label"),
        ("a.arff", ["1,2"], "no rows under"),
    ],
)
def test_faults_are_placed(tmp_path, name, texts, fault):
    with pytest.raises(InputError, match=fault):
        read(tmp_path / name, texts)

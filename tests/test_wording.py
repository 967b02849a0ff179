from compress.wording import counted


def test_one_is_singular():
    assert [counted(count, "record") for count in (0, 1, 1200)] == [
        "0 records",
        "1 record",
        "1,200 records",
    ]
    assert counted(2, "class", "classes") == "2 classes"

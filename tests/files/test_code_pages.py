import warnings

import pytest

from neuroscd.errors import NeuroscdWarning
from neuroscd.files.tables import read_table

FOREIGN = [
    ("gbk", "精神分裂症 健康对照 北京"),
    ("gbk", "默认网络 视觉网络 感觉运动"),
    ("cp932", "統合失調症 健常者 ソフト"),
    ("cp932", "男 女"),
    ("cp949", "조현병 정상 서울"),
    ("cp949", "남 여"),
    ("cp950", "思覺失調症 健康 台北"),
    ("cp1251", "Шизофрения Норма Москва"),
    ("cp1251", "м ж"),
    ("koi8_r", "Шизофрения Норма Москва"),
    ("cp866", "шизофрения норма"),
]


def labels(folder, words, saved_as, **options):
    text = "id,label\n" + "".join(f"{k},{word}\n" for k, word in enumerate(words))
    (folder / "a.csv").write_bytes(text.encode(saved_as))
    return read_table(folder / "a.csv", **options)[0]["label"].tolist()


@pytest.mark.parametrize(("encoding", "text"), FOREIGN)
def test_other_scripts_are_read_with_a_warning_until_the_encoding_is_given(
    tmp_path, encoding, text
):
    with pytest.warns(NeuroscdWarning, match=f"{encoding}.*encoding="):
        assert labels(tmp_path, text.split(), encoding) == text.split()
    with warnings.catch_warnings(action="error"):
        assert labels(tmp_path, text.split(), encoding, encoding=encoding) == text.split()


@pytest.mark.parametrize(("encoding", "text"), FOREIGN)
def test_a_single_foreign_word_is_not_garbled_silently(tmp_path, encoding, text):
    for word in text.split():
        with pytest.warns(NeuroscdWarning, match="encoding="):
            labels(tmp_path, [word, "other"], encoding)


@pytest.mark.parametrize(
    "text", ["Zürich Genève", "contrôle été Größe", "São João 37°", "l\u2019été µV Malmö Ø"]
)
def test_western_text_needs_no_warning(tmp_path, text):
    with warnings.catch_warnings(action="error"):
        assert labels(tmp_path, text.split(), "cp1252") == text.split()

"""Files in a code page, of which a table's few names are the only evidence."""

import logging

import pytest

from eldmodel import load

SEVERAL = [
    ("gbk", "大唐电厂 华能一号 三峡"),
    ("gbk", "珞璜 谏壁 太仓"),
    ("shift_jis", "横浜火力 川崎1号機 千葉"),
    ("shift_jis", "姉崎発電所 ひたちなか 鹿島"),
    ("euc_kr", "당진화력 보령1호기 태안"),
    ("big5", "台中電廠 興達一號 大林"),
    ("cp1251", "Кашира Сургут Пермь"),
    ("cp1253", "Λαύριο Μεγαλόπολη Καρδιά"),
    ("cp1256", "الرياض الشعيبة جدة"),
    ("mac_roman", "Jänschwalde Peñuelas Köln"),
    ("cp850", "Jänschwalde Peñuelas Köln"),
]
WESTERN = "Itaipú Weißweiler Peñuelas Åbo Skærbæk Conceição Ærø L’Aquila Västerås Pääjärvi Açu"
SINGLE = [("gbk", "珞璜"), ("shift_jis", "鹿島"), *(("cp1252", name) for name in WESTERN.split())]


def table(names):
    return "unit,p_min,p_max,cost_lin\n" + "".join(f"{name},0,100,7\n" for name in names.split())


@pytest.mark.parametrize(("encoding", "names"), SEVERAL + SINGLE)
def test_names_are_read_and_the_guess_is_announced(saved, caplog, encoding, names):
    with caplog.at_level(logging.INFO, logger="eldmodel"):
        system = load(saved(table(names).encode(encoding)), demand=50)
    assert system.unit_names == tuple(names.split())
    assert "is not in Unicode" in caplog.text


def test_a_long_table_is_judged_by_its_start(saved):
    names = " ".join(f"横浜火力{k}" for k in range(1000))
    assert load(saved(table(names).encode("shift_jis")), demand=50).unit_names[-1] == "横浜火力999"


def test_unicode_is_not_guessed(saved, caplog):
    with caplog.at_level(logging.INFO, logger="eldmodel"):
        assert load(saved(table("태안")), demand=50).unit_names == ("태안",)
    assert "is not in Unicode" not in caplog.text


@pytest.mark.parametrize(
    ("encoding", "limits"),
    [("cp1251", "Рмин (МВт),Рмакс (МВт)"), ("gbk", "最小出力（MW）,最大出力（MW）")],
)
def test_known_headings_settle_the_code_page(saved, encoding, limits):
    (unit,) = load(saved(f"{limits},cost_lin\n10,100,7\n".encode(encoding)), demand=50).units
    assert (unit.p_min, unit.p_max) == (10, 100)

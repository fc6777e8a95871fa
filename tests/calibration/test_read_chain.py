"""Each layout, as people save it, reads the same or is refused by name.

The samples are made up, in the likeness of real downloads.
"""

import csv
import datetime
import io
import re
from importlib.resources import files

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from course_lib import European, IgnoredSettingWarning, InputError
from course_lib.calibration import read_chain

pytestmark = pytest.mark.filterwarnings("error")

TODAY, NAN = "2024-05-13", np.nan
FIVE = ["kind", "strike", "expiry", "bid", "ask"]
# The expiry, 25 July, is 73 days away.
OPTIONS = [
    ("call", 20650, 0.2, 1833.9, 1850.25),
    ("put", 20650, 0.2, 0, 70.5),
    ("call", 21000, 0.2, 1500, NAN),
    ("put", 21000, 0.2, 182.05, 187.45),
    ("call", 22500, 0.2, NAN, NAN),
    ("put", 22500, 0.2, 1040.35, 1135.15),
]
PLAIN = """\
expiry,type,strike,bid,ask
2024-07-25,call,20650,1833.9,1850.25
2024-07-25,put,20650,0,70.5
2024-07-25,call,21000,1500,
2024-07-25,put,21000,182.05,187.45
2024-07-25,call,22500,,
2024-07-25,put,22500,1040.35,1135.15
"""
CBOE = """
"Zed Index, Inc.",Last: 22302.5,Change:  1.5
"Date: May 13, 2024 at 4:35 PM EDT",Bid: 22302,Ask: 22303,Size: 2*3,"Volume: 9,916"
Expiration Date,Calls,Net,Bid,Ask,Volume,Strike,Puts,Net,Bid,Ask,Volume
Thu Jul 25 2024,ZED240725C20650000,0,1833.9,1850.25,1,20650.00,ZED240725P20650000,0,0,70.5,2
Thu Jul 25 2024,ZEDW240725C21000000,0,1500,,3,21000.00,ZEDW240725P21000000,-1.5,182.05,187.45,4
Thu Jul 25 2024,ZED240725C22500000,0,,,5,22500.00,ZED240725P22500000,0,1040.35,1135.15,6
"""  # noqa: E501
OLD_CBOE = """\
ZED (ZED INDEX),22302.5,+1.5,
May 13 2024 @ 16:35 ET,Bid,22302,Ask,22303,Size,2x3,Vol,9916,
Calls,Bid,Ask,Open Int,Puts,Bid,Ask,Open Int,
24 Jul 20650.00 (ZED2425G20650),1833.9,1850.25,1,24 Jul 20650.00 (ZED2425S20650),0,70.5,2,
24 Jul 21000.00 (ZED2425G21000-E),1500,,3,24 Jul 21000.00 (ZED2425S21000-E),182.05,187.45,4,
24 Jul 22500.00 (ZED2425G22500),,,5,24 Jul 22500.00 (ZED2425S22500),1040.35,1135.15,6,
"""  # noqa: E501
YFINANCE = """\
contractSymbol,lastTradeDate,strike,lastPrice,bid,ask,openInterest,currency
ZED240725C20650000,2024-05-10 17:16:34+00:00,20650.0,1840.0,1833.9,1850.25,1,USD
ZED240725P20650000,2024-05-13 17:25:06+00:00,20650.0,60.0,0.0,70.5,2,USD
ZED240725C21000000,2024-05-02 17:23:39+00:00,21000.0,1510.0,1500.0,,3,USD
ZED240725P21000000,2024-05-13 14:25:08+00:00,21000.0,185.0,182.05,187.45,4,USD
ZED240725C22500000,2024-04-30 17:25:34+00:00,22500.0,500.0,,,5,USD
ZED240725P22500000,2024-05-09 17:26:59+00:00,22500.0,1100.0,1040.35,1135.15,6,USD
"""
NSE = """\
CALLS,,PUTS
,OI,CHNG IN OI,BID QTY,BID,ASK,ASK QTY,STRIKE,BID QTY,BID,ASK,ASK QTY,CHNG IN OI,OI,
,"1,20,500",-,900,"1,833.90","1,850.25",25,"20,650.00",750,0.00,70.50,25,-,2,
-,3,-12,900,"1,500.00",-,-,"21,000.00","1,800",182.05,187.45,400,7,4,
,-,-,-,-,-,-,"22,500.00",25,"1,040.35","1,135.15",25,-,6,-
"""
NSE_NAME = "option-chain-ED-ZED-25-Jul-2024.csv"
LAYOUTS = {"plain": PLAIN, "cboe": CBOE, "old": OLD_CBOE, "yf": YFINANCE, "nse": NSE}
each_layout = pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)


def read(content, **arguments):
    file = io.BytesIO(content.encode() if isinstance(content, str) else content)
    file.name = NSE_NAME
    return read_chain(file, **{"today": TODAY} | arguments)


def assert_holds(chain, options=OPTIONS):
    expected = pd.DataFrame(options, columns=FIVE)
    assert list(chain.columns[:5]) == FIVE
    assert list(chain.index) == list(expected.index)
    assert list(chain["kind"]) == list(expected["kind"])
    assert (chain.dtypes.iloc[1:5] == np.float64).all()
    np.testing.assert_allclose(chain[FIVE[1:]], expected[FIVE[1:]], rtol=1e-14)


def table(text):
    return list(csv.reader(io.StringIO(text)))


def saved(rows, **dialect):
    csv.writer(file := io.StringIO(), **dialect).writerows(rows)
    return file.getvalue()


@each_layout
def test_each_layout_and_its_own_output(text):
    chain = read(text)
    assert_holds(chain)
    assert (chain["date"] == pd.Timestamp("2024-07-25")).all()
    pd.testing.assert_frame_equal(read_chain(chain), chain)
    assert read_chain(chain).attrs == chain.attrs
    for index in True, False:
        again = read(chain.to_csv(index=index), today=None)
        pd.testing.assert_frame_equal(again, chain)
        assert again.attrs["today"] == datetime.date(2024, 5, 13)
    assert_holds(read_chain(chain[FIVE]))
    assert read_chain(chain, today="2024-07-24")["expiry"][0] == 1 / 365


@st.composite
def resavings(draw):
    def pick(*choices):
        return draw(st.sampled_from(choices))

    text = LAYOUTS[pick(*LAYOUTS)]
    group, point = pick(
        ("", "."), (",", "."), ("'", "."), ("", ","), (".", ","), ("\xa0", ",")
    )
    money = pick("{}", "${}", "{} €")
    spelling = pick(
        *"%Y-%m-%d %d-%b-%Y %d-%b-%y %m/%d/%y %d/%m/%Y %d.%m.%Y %Y%m%d %d%b%Y".split(),  # noqa: SIM905
        *("%a %b %d %Y", "%B %dth, %Y", "%Y-%m-%dT16:00:00-04:00", "%m/%d/%Y 4:00 PM"),
        "45498",
    )
    case, pad = pick(str, str.upper, str.lower), pick("", " ")

    def cell(old):
        if old in ("2024-07-25", "Thu Jul 25 2024"):
            return datetime.date(2024, 7, 25).strftime(spelling)
        if re.fullmatch(r"[\d,]+", old):
            return old.replace(",", group)
        if not re.fullmatch(r"[\d,]+\.\d+", old):
            return case(old)
        new = f"{float(old.replace(',', '')):,.2f}"
        return money.format(new.translate({ord(","): group, ord("."): point}))

    rows = [[pad + cell(old) + pad for old in row] for row in table(text)]
    rows = pick([], [["sep=;"]], [["Saved on 1 June 2024, by me"], []]) + rows
    rows.insert(draw(st.integers(0, len(rows))), [])
    if pick(False, True):
        width = max(map(len, rows)) + pick(0, 2)
        rows = [row + [""] * (width - len(row)) for row in rows]
    if pick(False, True):
        rows = [row[::-1] for row in rows]
    return saved(
        rows,
        delimiter=pick(*",;\t|"),
        lineterminator=pick("\n", "\r\n", "\r"),
        quoting=pick(csv.QUOTE_MINIMAL, csv.QUOTE_ALL),
    ).encode(pick("utf-8", "utf-8-sig", "utf-16", "cp1252"))


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(resavings())
def test_resaved_forms_read_the_same(content):
    assert_holds(read(content))


@pytest.mark.parametrize("text", [PLAIN, CBOE, NSE], ids=["plain", "cboe", "nse"])
def test_a_file_cut_in_its_last_line_gives_no_other_number_in_silence(text):
    for end in range(text.rindex("\n", 0, -1) + 3, len(text)):
        try:
            chain = read(text[:end])
        except (InputError, UserWarning) as complaint:
            assert f"line {text.count(chr(10))}" in str(complaint)
        else:
            assert_holds(chain)
    assert_holds(read(text.rstrip()))


@pytest.mark.parametrize("text", [CBOE, OLD_CBOE], ids=["new", "old"])
def test_cboe_gives_the_day_and_the_spot_and_the_argument_wins(text):
    for form in text, saved(table(text), delimiter=";"):
        chain = read(form, today=None)
        assert_holds(chain)
        assert chain.attrs == {"today": datetime.date(2024, 5, 13), "spot": 22302.5}
    assert read(text, today="2024-07-26")["expiry"].tolist() == [-1 / 365] * 6


def test_other_columns_keep_to_their_side():
    assert read(CBOE)["root"].tolist() == ["ZED", "ZED", "ZEDW", "ZEDW", "ZED", "ZED"]
    assert read(CBOE)["volume"].tolist() == [1, 2, 3, 4, 5, 6]
    np.testing.assert_equal(
        read(NSE)["open_interest"].values, [120500, 2, 3, 4, NAN, 6]
    )
    with pytest.warns(UserWarning, match="'1.2K' in line 5, column 'Volume'"):
        assert_holds(read(CBOE.replace(",1,", ",1.2K,")))


def test_yfinance_frames_however_they_are_joined():
    frame = pd.read_csv(io.StringIO(YFINANCE), parse_dates=["lastTradeDate"])
    calls, puts = (frame[i::2].reset_index(drop=True) for i in (0, 1))
    joined, expected = pd.concat([calls, puts]), OPTIONS[::2] + OPTIONS[1::2]
    for form in joined, joined.set_index("contractSymbol"):
        assert_holds(read_chain(form, today=TODAY), expected)
    for text in joined.to_csv(), calls.to_csv() + puts.iloc[:, ::-1].to_csv():
        assert_holds(read(text), expected)
    with pytest.warns(UserWarning, match="2024-05-13, the day of the latest trade"):
        assert_holds(read_chain(joined), expected)
    with pytest.raises(InputError, match=r"pd\.concat"):
        read_chain((calls, puts))


def test_nse_has_its_expiry_in_its_name(tmp_path):
    for name in NSE_NAME, NSE_NAME.replace(".", " (1)."), "saved-13-May-2024.csv":
        (path := tmp_path / name).write_text(NSE)
        if name.startswith("option"):
            with path.open() as file:
                for form in path, str(path), file:
                    assert_holds(read_chain(form, today=TODAY))
    for form in path, pd.read_csv(path):
        with pytest.raises(InputError, match="expiry="):
            read_chain(form, today=TODAY)
        assert_holds(read_chain(form, today=TODAY, expiry="25 July 2024"))
    with pytest.warns(IgnoredSettingWarning, match="expiry="):
        assert_holds(read(PLAIN, expiry="2025-01-01"))


def test_workbooks_and_tables_with_the_kind_above_them():
    frame = pd.read_csv(io.StringIO(PLAIN), parse_dates=["expiry"])
    parts = {f"{k.title()}s": t.drop(columns="type") for k, t in frame.groupby("type")}
    with pd.ExcelWriter(book := io.BytesIO()) as writer:
        for name, part in parts.items():
            part.to_excel(writer, sheet_name=name, startrow=2)
    text = "".join(f"{name}\n{part.to_csv()}" for name, part in parts.items())
    for form in book.getvalue(), text:
        assert_holds(read(form), OPTIONS[::2] + OPTIONS[1::2])
    with pytest.raises(InputError, match="whether line 7 has a call or a put"):
        read(text.replace("Puts\n", ""))
    with pytest.raises(InputError, match=r"Excel workbook.*save it as CSV"):
        read(book.getvalue()[:500])
    wide = frame.pivot(index=["expiry", "strike"], columns="type")
    assert_holds(read_chain(wide, today=TODAY))


@pytest.mark.parametrize(
    ("heading", "time"),
    [("days", 73), ("DTE", 73), ("Expiry (years)", 0.2), ("minutes", 105120)],
)
def test_times_whose_heading_gives_the_unit(heading, time):
    text = PLAIN.replace("expiry", heading).replace("2024-07-25", str(time))
    assert_holds(read(text, today=None))


def test_today_in_any_form_or_in_a_column():
    stamp = pd.Timestamp("2024-05-13 23:30", tz="America/New_York")
    for today in stamp, stamp.date(), np.datetime64(TODAY), "13 May 2024", 20240513:
        assert_holds(read(PLAIN, today=today))
    frame = pd.read_csv(io.StringIO(PLAIN))
    chain = read_chain(frame.assign(quote_date=TODAY, underlying_price=22302.5))
    assert_holds(chain)
    assert chain.attrs["spot"] == 22302.5
    with pytest.raises(InputError, match="'quote_date' has 2 days"):
        read_chain(frame.assign(quote_date=[TODAY, "2024-05-14"] * 3), today=TODAY)
    with pytest.raises(InputError, match="today="):
        read_chain(frame.assign(date=frame["expiry"]))


def one(expiry="2024-07-25", strike="20650", bid="68", head="expiry;type;strike;bid"):
    return f"{head};ask\n{expiry};PE;{strike};{bid};70\n"


@pytest.mark.parametrize(
    ("text", "message", "settled_by", "field", "value"),
    [
        (one(strike="20,650"), "'20,650' in line 2", {"decimal": "."}, "strike", 20650),
        (one(strike="20.650"), "20.65 or 20650", {"decimal": ","}, "strike", 20650),
        (
            one(strike="20,650", bid="68,5"),
            "above their",
            {"decimal": ","},
            "strike",
            20.65,
        ),
        (one("06/07/2024"), "2024-07-06 or", {"dayfirst": True}, "expiry", 54 / 365),
        (one("06/07/24"), "column 'expiry'", {"dayfirst": False}, "expiry", 25 / 365),
        (one("24-07-25"), "or 2024-07-25", {"dayfirst": True}, "expiry", 437 / 365),
        (one("73"), "no unit", {"columns": {"expiry": "days"}}, "expiry", 0.2),
        (one("0.2"), "no unit", {"columns": {"expiry": "years"}}, "expiry", 0.2),
        (one("52560"), "no unit", {"columns": {"expiry": "minutes"}}, "expiry", 0.1),
        (one(head="exp;type;k;Geld"), "Geld", {"columns": {"Geld": "bid"}}, "bid", 68),
        (one(head="exp;x;strike;bid"), "line 2", {"kind": "PE"}, "kind", "put"),
        (NSE.partition("\n")[2], "call or a put", {"kind": "call"}, "bid", 1833.9),
    ],
)
def test_a_doubt_names_the_argument_that_settles_it(
    text, message, settled_by, field, value
):
    with pytest.raises(InputError, match=f"{message}.*{next(iter(settled_by))}="):
        read(text)
    assert read(text, **settled_by)[field][0] == value


def test_swapped_sides_show_through_stale_quotes():
    steps = np.arange(40)
    stale = 200 * (steps % 2)  # Every other step goes the wrong way.
    calls, puts = 2000 - 40 * steps + stale, 100 + 40 * steps + stale
    rows = np.c_[calls, calls + 9, 20000 + 50 * steps, puts, puts + 9].tolist()
    text = saved([["bid", "ask", "strike", "bid", "ask"], *rows])
    assert read("CALLS,PUTS\n" + text)["bid"].tolist()[:2] == [2000, 100]
    for title, kind in ("PUTS,CALLS\n", None), ("", "put"):
        with pytest.raises(InputError, match="swapped"):
            read(title + text, kind=kind)


def test_other_cells_settle_the_order_of_a_date():
    chain = read(one("06/07/24") + "25/07/24;CE;20650;1;2\n")
    assert chain["expiry"].tolist() == [54 / 365, 73 / 365]
    text = CBOE.replace("Thu Jul 25 2024", "06/07/2024")
    assert read(text.replace("240725", "240607"))["expiry"][0] == 25 / 365
    assert read(text.replace("240725", "240706"))["expiry"][0] == 54 / 365


@pytest.mark.parametrize(
    ("text", "old", "new", "message"),
    [
        (PLAIN, "182.05", "18z.05", "'18z.05' in line 5, column 'bid'"),
        (PLAIN, "182.05", '"182,05"', "'182,05' in line 5.*decimal=','"),
        (PLAIN, "1833.9", "1,833.9", "line 2 has 6 cells for 5 headings"),
        (PLAIN, "21000,1500,", "21000,1,500,", "line 4 has 6 cells"),
        (PLAIN, "182.05", '"182.05', "line 5 cannot be split"),
        (PLAIN, "put,21000", "put,", "line 5 has no strike"),
        (PLAIN, "put,21000", "put,0", "line 5.*above 0"),
        (PLAIN, "put,21000", "future,21000", "'future' in line 5"),
        (PLAIN, "2024-07-25,put,21000", ",put,21000", "line 5 has no expiry"),
        (PLAIN, "2024-07-25,put,21000", "Jul 24,put,21000", "'Jul 24' in line 5"),
        (PLAIN, "type", "strike price", "could each be the strike"),
        (PLAIN, "bid,ask", "call bid,put ask", "mixed in line 1"),
        (PLAIN, PLAIN, "", "empty"),
        (PLAIN, PLAIN, "strike,bid,ask", "no option below"),
        (CBOE, "Calls", "Puts", "call by its symbol, but a put by its heading"),
        (CBOE, "21000.00", "2100.00", "line 6.*the symbol says 21000"),
        (CBOE, "Jul 25", "Aug 25", "line 5.*the symbol says 2024-07-25"),
        (CBOE, "Volume,Strike,Puts", "Puts,Strike,Volume", "mixed in line 4"),
        (NSE, "CALLS,,PUTS", "PUTS,,CALLS", "below line 2.*swapped"),
        (NSE, "-,3,-12", "3,-12", "line 4 has 14 cells"),
    ],
    ids=lambda value: value[:20],
)
def test_a_spoilt_file_is_refused_by_name(text, old, new, message):
    with pytest.raises(InputError, match=message):
        read(text.replace(old, new, 1))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"today": None}, "today="),
        ({"today": "05/06/2024"}, "today must be a date"),
        ({"today": 0.5}, "today must be a date"),
        ({"kind": "call"}, "line 4 is a call by kind=, but a put by its cell"),
        ({"decimal": ";"}, "decimal must be"),
        ({"dayfirst": "no"}, "dayfirst must be"),
        ({"columns": {"bid": "Geld"}}, r"columns\['bid'\] must be"),
    ],
)
def test_bad_arguments(arguments, message):
    with pytest.raises(InputError, match=message):
        read("Exported: May 1, 2024\n" + PLAIN, **arguments)


def test_a_line_that_is_no_option_is_warned_of_by_its_number():
    stray = "2024-07-25,put,100,1,2\n"
    with pytest.warns(UserWarning, match="line 1, line 9, line 10"):
        assert_holds(
            read(f"{stray}{PLAIN}Total,,128300,4556.3,3243.35\nDelayed, sorry\n")
        )


@pytest.mark.parametrize("name", ["aapl-2014-06-09.csv", "spx-2011-01-24.csv"])
def test_the_published_chains_read_as_pandas_reads_them(name):
    path, today = files("course_lib.published.quotes") / name, name[-14:-4]
    table = pd.read_csv(path).rename(columns={"type": "kind"})
    table["expiry"] = (
        pd.to_datetime(table["expiry"]) - pd.Timestamp(today)
    ).dt.days / 365
    assert_holds(read_chain(path, today=today), table[FIVE].values.tolist())


def test_contracts_take_the_flags_ce_and_pe():
    assert European("CE", 100, 1) == European("call", 100, 1)
    assert list(European([" pe", "CE"], 100, 1).kind) == ["put", "call"]


@pytest.mark.parametrize(("text", "step"), [("20,650.00", 0), ("20.650,00", 1)])
def test_the_advice_for_numbers_as_text_loses_none(text, step):
    column = pd.Series([text])
    with pytest.raises(InputError, match="read_chain") as error:
        European("call", column, 1)
    assert "coerce" not in str(error.value)
    advice = re.findall(r"column\.str.*?(?= if)", str(error.value))[step]
    assert pd.to_numeric(eval(advice)).tolist() == [20650]

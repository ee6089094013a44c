"""`sofc-p2p clear`."""

import json

import pytest

from sofc_p2p.cli.main import main
from tests.market.markets import METHODS

ORDERS = "name,side,capacity,price,a\nann,buy,5,20,1\nbob,sell,5,8,2\n007,sell,0.5,30,0\n"


@pytest.fixture
def command(tmp_path, capsys):
    def run(*flags, orders=ORDERS, pairs=None, encoding="utf-8"):
        (tmp_path / "orders.csv").write_text(orders, encoding)
        if pairs is not None:
            (tmp_path / "pairs.csv").write_text(pairs, encoding)
            flags = (*flags, "--pairs", str(tmp_path / "pairs.csv"))
        return main(["clear", str(tmp_path / "orders.csv"), *flags]), *capsys.readouterr()

    return run


def as_json(outcome):
    status, out, err = outcome
    assert (status, err) == (0, "")
    return json.loads(out, parse_constant=pytest.fail)


@pytest.mark.parametrize("method", METHODS)
def test_json(command, method):
    result = as_json(command("--json", "--method", method))
    assert list(result) == ["quantity", "price", "iterations", "converged", "solve_seconds"]
    assert result["quantity"] == pytest.approx({"ann": 2, "bob": 2, "007": 0})
    assert result["price"] == pytest.approx(16)
    assert result["converged"] is True and result["solve_seconds"] > 0
    assert (result["iterations"] == 0) == (method == "central")


def test_text(command):
    status, out, _ = command()
    assert status == 0
    assert out.splitlines()[1].split() == ["ann", "buy", "5", "2"]
    assert "Price 16, volume 2, welfare 12." in out and "Converged" in out


def test_slot_8(shared, capsys):
    result = as_json((main(["clear", str(shared / "markets/slot8.csv"), "--json"]), *capsys.readouterr()))
    assert (result["price"], result["quantity"]["house5"]) == pytest.approx((17.8, 0.103))


@pytest.mark.parametrize(
    ("flags", "pairs", "amount"),
    [
        (["--fee", "6"], None, 1),
        ([], "buyer,seller,cost\nann,bob,6\nann,bob,6\n", 1),
        (["--fee", "3"], "seller,cost,buyer\nbob,3,ann\n", 1),
        ([], "buyer,seller\nann,bob\n", 2),
    ],
)
def test_fees_and_pairs(command, flags, pairs, amount):
    assert as_json(command("--json", *flags, pairs=pairs))["quantity"]["ann"] == pytest.approx(amount)


@pytest.mark.parametrize("pairs", ["buyer,seller,cost\nann,007,0\n", "buyer,seller,cost\n"])
def test_no_trade_has_no_price(command, pairs):
    result = as_json(command("--json", pairs=pairs))
    assert result["price"] is None and result["converged"] and not any(result["quantity"].values())
    assert "Nothing trades" in command(pairs=pairs)[1]


def test_a_spreadsheet_export(command):
    orders = "Name;Side;Capacity;Price;A\r\n山田;Buy ;0,5;20;1\r\n\r\nbob;SELLER;5;8,5;2\r\n"
    result = as_json(command("--json", orders=orders, encoding="utf-16"))
    assert result["quantity"] == pytest.approx({"山田": 0.5, "bob": 0.5})
    assert result["price"] == pytest.approx(10.5)


@pytest.mark.parametrize(
    ("orders", "pairs", "message"),
    [
        ("name,side,capacity,price,a\n", None, "has no orders"),
        (ORDERS.replace("price", "cost"), None, "no column 'price'"),
        (ORDERS.replace("buy", "both"), None, "line 2: side 'both' is no side"),
        (ORDERS.replace("bob", "ann"), None, "line 3: name 'ann' is used twice"),
        (ORDERS.replace("sell,5", "sell,-5"), None, "line 3: capacity -5.0 is negative"),
        (ORDERS.replace("20,1", "20,-1"), None, "line 2: a -1.0 is negative"),
        (ORDERS.replace("20,1", "20,"), None, "line 2: 'a' has no value"),
        (ORDERS, "buyer,seller,cost\nann,bobb,0\n", "line 2: seller 'bobb' has no order; did you mean 'bob'"),
        (ORDERS, "buyer,seller,cost\nbob,ann,0\n", "line 2: buyer 'bob' is on the other side"),
        (ORDERS, "buyer,seller,cost\nann,bob,1\nann,bob,2\n", "line 3: buyer 'ann' has two costs"),
        (ORDERS, "buyer,seller,cost\nann,bob,-1\n", "line 2: cost -1.0 is negative"),
        (ORDERS, "buyer,seller,cost\nann,bob,\n", "line 2: 'cost' has no value"),
        (ORDERS, "buyer,seller,costs\nann,bob,1\n", "no column 'cost'"),
    ],
)
def test_bad_files(command, orders, pairs, message):
    status, out, err = command(orders=orders, pairs=pairs)
    assert (status, out) == (2, "")
    assert message in err and err.count("\n") == 1

"""The two studies with real bills, on a few of their days."""

from pathlib import Path

from sofc_p2p import appraise, load_study, open_results, run_study

EXAMPLES = Path(__file__).parents[2] / "examples"


def with_charges(study, change):
    charges = [change(charge.model_dump(exclude_unset=True)) for charge in study.tariff.charges]
    return study.replace({"tariff.charges": [charge for charge in charges if charge]})


def test_wheeling_charges_take_most_of_what_trading_saves_in_osaka():
    study = load_study(EXAMPLES / "osaka_ene_farm.toml").replace({"days": 3})
    free = with_charges(study, lambda charge: charge | ({"on_shared": 0} if charge["per"] == "kWh" else {}))
    charged, uncharged = (
        community.yearly_saving_with_p2p - community.yearly_saving_without_p2p
        for community in (appraise(study).community, appraise(free).community)
    )
    assert 0 < charged < 0.5 * uncharged


def test_the_peak_charge_lowers_the_flemish_streets_peaks(tmp_path):
    study = load_study(EXAMPLES / "flanders_street.toml").replace({"days": 3})
    no_peak = with_charges(study, lambda charge: None if charge["per"] == "kW" else charge)
    charged, uncharged = (
        open_results(run_study(each, out=tmp_path / "run.h5")).figures_by_home().peak_inflow_kw.mean()
        for each in (study, no_peak)
    )
    assert charged < 0.8 * uncharged

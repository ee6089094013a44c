"""Settings of the negotiation between peers, and of the network under it."""

from typing import Annotated, Literal

from pydantic import Field

from sofc_p2p.settings.section import HomeName, Number, Section, SettingError, Whole


class PeerSettings(Section):
    """For `method = "peers"`. A round is the time that a message takes to reach a partner."""

    method: Literal["admm", "admm_by_home"] = Field(
        "admm", description="What the peers run: the paper's parallel ADMM, or the ADMM between homes."
    )
    max_rounds: Whole = Field(1000, ge=5, description="Every step's negotiation ends within this many.")
    loss: Number = Field(0.0, ge=0, le=1, description="The chance that a message is lost.")
    delay_rounds: Whole = Field(0, ge=0, description="Each message is late by 0 to this many rounds.")
    patience_rounds: Whole = Field(20, ge=2, description="A partner unheard for this long is left out.")
    silent: dict[HomeName, Annotated[Whole, Field(ge=0)]] = Field(
        {}, description="`{house3 = 10}`: in every step, this home sends nothing from that round on."
    )

    def check(self) -> None:
        if self.patience_rounds <= self.delay_rounds + 1:
            raise SettingError(
                "peers.patience_rounds",
                f"{self.patience_rounds} would drop a late partner; set {self.delay_rounds + 2} or more",
            )

"""A user's remote simulator that fails at a given time."""

import os
import sys
import time
from pathlib import Path

import mosaik_api_v3


class Faulty(mosaik_api_v3.Simulator):
    def __init__(self):
        model = {"public": True, "params": [], "attrs": [], "any_inputs": True}
        super().__init__({"type": "time-based", "models": {"Thing": model}})

    def init(self, sid, time_resolution, fault, at):
        self.fault, self.at = fault, at
        return self.meta

    def create(self, num, model):
        return [{"eid": "thing", "type": model}]

    def step(self, time, inputs, max_advance):
        if time == self.at:
            if self.fault == "exit":
                os._exit(0)
            raise ValueError("no sun")
        return time + 1800

    def finalize(self):
        """Slow: it writes the file `fault` only once the test lets it."""
        if self.at == "finalize":
            for _ in range(1200):
                if Path(self.fault).with_name("go on").exists():
                    Path(self.fault).write_text("written")
                    return
                time.sleep(0.05)


if __name__ == "__main__":
    sys.argv.remove("faulty")  # only a tag, by which tests find the process
    mosaik_api_v3.start_simulation(Faulty(), configure_logging=False)

"""The CPU time of the short commands, beside another release's. Needs Linux and Mosquitto.

python -m benchmarks.start_up OTHER/bin/forepeak
"""

import os
import tempfile
from pathlib import Path
from statistics import median

import click
from paho.mqtt import publish

from benchmarks.studies import HOME, OURS, other_argument, run
from forepeak.demo.broker import HOST
from tests.agent.views import samples
from tests.brokers import Mosquitto


@click.command(help=__doc__)
@other_argument
@click.option("--rounds", default=9, show_default=True, help="The median of so many counts.")
def main(other: str, rounds: int) -> None:
    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name)) as broker:
        # An installed package has its bytecode, which the first round writes.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ["PYTHONPYCACHEPREFIX"] = str(folder / "bytecode")
        config = folder / "forepeak.toml"
        config.write_text(f'timezone = "Europe/London"\n[mqtt]\nport = {broker.port}\n{HOME}')
        messages = samples.full_messages().items()
        retained = [(f"forepeak/home/{topic}", each.model_dump_json(), 1, True) for topic, each in messages]
        publish.multiple(retained, HOST, broker.port)
        for arguments in (["--help"], ["status", "--config", config]):
            runs = [[run([*each, *arguments]).cpu_s for each in (OURS, [other])] for _ in range(rounds + 1)]
            our_s, their_s = map(median, zip(*runs[1:], strict=True))
            print(f"{arguments[0]}: {our_s:.3f} s against {their_s:.3f} s, ratio {our_s / their_s:.2f}")


if __name__ == "__main__":
    main()

"""Put a three-phase home with a battery and a car through random sequences of faults, and count violations.

The home, the faults and what counts as a violation are in tests/agent/control/faulty_home.py.
"""

import argparse
import sys

from tests.agent.control.faulty_home import sequence


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sequences", type=int, default=5000)
    parser.add_argument("--first", type=int, default=0, help="the first seed")
    arguments = parser.parse_args()
    raises = faults = failed = 0
    latest_s = 0.0
    for seed in range(arguments.first, arguments.first + arguments.sequences):
        home = sequence(seed)
        raises, faults, failed = raises + home.raises, faults + home.faults, failed + bool(home.violations)
        latest_s = max(latest_s, home.longest_breach_s)
        if home.violations:
            print(f"seed {seed}, at second {home.violations[0]}", flush=True)
    print(f"{arguments.sequences} sequences, {faults} faults, {raises} raises: {failed} with a violation")
    print(f"A limit stayed passed for at most {latest_s:.0f} s beyond the device's response time")
    sys.exit(bool(failed))


if __name__ == "__main__":
    main()

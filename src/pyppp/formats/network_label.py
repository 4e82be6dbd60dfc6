"""The comment lines by which pyppp's own bias and clock files say what they belong to."""

import re
from pathlib import Path
from typing import NamedTuple

from pyppp.base.errors import FileError

PRODUCT_FORMAT = 1


class NetworkLabel(NamedTuple):
    model: str
    identity: str  # shared by a bias file and the clock file that was made with it
    line: tuple[str, str, str]  # of the ordinary orbits and clocks: centre, latency, campaign
    antenna_family: str

    def comments(self) -> list[str]:
        centre, latency, campaign = (part or "-" for part in self.line)
        return [
            f"PYPPP FORMAT {PRODUCT_FORMAT} MODEL {self.model.upper()} ID {self.identity}",
            f"PYPPP BASE {centre} {latency} {campaign} ANTENNAS {self.antenna_family or '-'}",
        ]


def read_network_label(path: Path, comments: str) -> NetworkLabel | None:
    version = re.search(r"PYPPP FORMAT (\d+)", comments)
    if not version:
        return None
    if int(version[1]) > PRODUCT_FORMAT:
        raise FileError(path, f"product format {version[1]} is newer than this pyppp; upgrade it")
    product = re.search(r"PYPPP FORMAT \d+ MODEL (SDBS|DCM|PCM) ID (\w+)", comments)
    base = re.search(r"PYPPP BASE (\S+) (\S+) (\S+) ANTENNAS (\S+)", comments)
    if not product or not base:
        raise FileError(path, "the PYPPP comments that name its clocks are damaged")
    centre, latency, campaign, family = ("" if part == "-" else part for part in base.groups())
    return NetworkLabel(product[1].lower(), product[2], (centre, latency, campaign), family)

"""Which model of the ionosphere corrects the codes of one frequency, and how wrong it may be."""

from functools import cached_property
from pathlib import Path
from typing import NamedTuple

import numpy as np

from pyppp.base.arrays import Bools, Floats
from pyppp.base.diagnostics import Diagnostics
from pyppp.base.errors import Notice, ProductError
from pyppp.base.gpstime import iso_date
from pyppp.formats.ionex import Ionex
from pyppp.formats.kinds import Kind
from pyppp.formats.rinex_nav import Navigation
from pyppp.products.ionosphere import Sights, ionex_delay_m, klobuchar_delay_m, obliquity
from pyppp.products.library import Products
from pyppp.products.navigation import ionex_files

# Empirical. A model's error: metres at the zenith, and a share of its delay.
_IONEX_ERROR = (0.2, 0.1)
_KLOBUCHAR_ERROR = (0.2, 0.3)
_UNMODELLED_ERROR_M = 3.0


class Delays(NamedTuple):
    """At GPS's L1, one a row."""

    delay_m: Floats
    sigma_m: Floats
    modelled: Bools


class DayIonosphere:
    def __init__(
        self,
        choice: str,
        products: Products,
        navigation: dict[Path, Navigation],
        day_ns: int,
        diagnostics: Diagnostics,
    ) -> None:
        self._choice, self._products = choice, products
        self._day_ns, self._diagnostics = day_ns, diagnostics
        self._klobuchar = {path: nav.klobuchar for path, nav in navigation.items() if nav.klobuchar}
        if choice == "ionex" and not self._maps:
            raise ProductError(
                f"no IONEX file for {iso_date(day_ns)} is among the products; add one, or choose"
                " another --ionosphere"
            )
        if choice == "klobuchar" and not self._klobuchar:
            raise ProductError(
                f"no navigation file for {iso_date(day_ns)} holds GPS's ionosphere coefficients;"
                " add one that does, or choose another --ionosphere"
            )

    @cached_property
    def _maps(self) -> dict[Path, Ionex]:
        notices: list[Notice] = []
        files = ionex_files(self._products, self._day_ns, notices)
        self._diagnostics.add(notices)
        return files

    def delays(self, sights: Sights) -> Delays:
        """From the best model that covers each row."""
        slant = obliquity(sights.elevation_rad)
        result = Delays(0.0 * slant, _UNMODELLED_ERROR_M * slant, np.zeros(len(slant), bool))

        def fill(name: str, delay_m: Floats, error: tuple[float, float]) -> bool:
            new = np.isfinite(delay_m) & ~result.modelled
            result.delay_m[new], result.modelled[new] = delay_m[new], True
            result.sigma_m[new] = error[0] * slant[new] + error[1] * np.abs(delay_m[new])
            if new.any():
                self._diagnostics.use_model("ionosphere", name)
            return bool(new.any())

        if self._choice in ("auto", "ionex"):
            for path, maps in self._maps.items():
                if result.modelled.all():
                    break
                if fill("IONEX", ionex_delay_m(maps, sights), _IONEX_ERROR):
                    self._diagnostics.use_file(path, Kind.IONEX.value, "")
            if self._maps and not result.modelled.all():
                message = (
                    "the IONEX maps do not cover all times and places; there Klobuchar's model"
                )
                self._diagnostics.warn("model_fallback", f"{message} serves, if it is at hand")
        if self._choice != "off" and self._klobuchar and not result.modelled.all():
            sets = [terms for found in self._klobuchar.values() for terms in found]
            fill("Klobuchar", klobuchar_delay_m(sets, sights), _KLOBUCHAR_ERROR)
            for path in self._klobuchar:
                self._diagnostics.use_file(path, Kind.NAVIGATION.value, "")
        if not result.modelled.all():
            self._diagnostics.use_model("ionosphere", "none")
        return result

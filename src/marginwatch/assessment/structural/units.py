"""The units that testing machines write."""

import unicodedata

from marginwatch.errors import InputError

_PSI = 6.894757293168e-3
MEGAPASCALS = {
    **{"pa": 1e-6, "n/m2": 1e-6, "kpa": 1e-3, "mpa": 1.0, "n/mm2": 1.0, "gpa": 1e3, "kn/mm2": 1e3, "bar": 0.1},
    **{"kgf/mm2": 9.80665, "psi": _PSI, "lbf/in2": _PSI, "ksi": 1e3 * _PSI, "kpsi": 1e3 * _PSI, "msi": 1e6 * _PSI},
    **{"pascal": 1e-6, "kilopascal": 1e-3, "megapascal": 1.0, "gigapascal": 1e3},
}
NEWTONS = {"n": 1.0, "dan": 10.0, "kn": 1e3, "kgf": 9.80665, "lbf": 4.4482216, "lb": 4.4482216, "kip": 4448.2216}
MILLIMETRES = {"mm": 1.0, "μm": 1e-3, "um": 1e-3, "cm": 10.0, "m": 1e3, "in": 25.4, "inch": 25.4}
YEARS = {"year": 1.0, "month": 1 / 12, "week": 7 / 365.25, "day": 1 / 365.25, "hour": 1 / 8766}
YEARS |= {f"{name}s": size for name, size in YEARS.items()} | {"yr": 1.0, "d": YEARS["day"], "h": YEARS["hour"]}
_STRAIN_UNITS = {
    **dict.fromkeys(("fraction", "1", "-", "mm/mm", "m/m", "in/in"), "fraction"),
    **dict.fromkeys(("percent", "%", "pct", "pc"), "percent"),
    **dict.fromkeys(("microstrain", "με", "ue", "μm/m", "um/m"), "microstrain"),
}


def _folded(unit: str) -> str:
    return "".join(sign for sign in unicodedata.normalize("NFKC", unit).lower() if sign not in " ^*")


def size_of(unit: str, sizes: dict[str, float], quantity: str) -> float:
    if _folded(unit) not in sizes:
        raise InputError(f'"{unit}" is not a known unit of {quantity}. Use one of {", ".join(sizes)}')
    return sizes[_folded(unit)]


def factor(unit: str | None, wanted: str | None, sizes: dict[str, float], quantity: str) -> float:
    """What turns `unit` into `wanted`. An unstated unit is taken to be the other."""
    if unit is None or wanted is None or _folded(unit) == _folded(wanted):
        return 1.0
    return size_of(unit, sizes, quantity) / size_of(wanted, sizes, quantity)


def strain_units_named(unit: str | None) -> str | None:
    """None for a remark that is no unit, such as the "(axial)" of a header."""
    if _folded(unit or "") in MILLIMETRES:
        raise InputError(f'its strain is in "{unit}", which is a length. Name that column extension')
    return _STRAIN_UNITS.get(_folded(unit or ""))

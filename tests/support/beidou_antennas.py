"""The BeiDou-3 antennas that IGS20 had until week 2404, which the real days' tables lack."""

# The makers' offsets in millimetres, published by the China Satellite Navigation Office, as in
# release 2375: the spacecraft, its maker, and x, y, z on B1 and on B3. They have no variations.
OFFSETS_MM = {
    "C19": ("C201", "CAST", (-208.10, -2.70, 1487.20), (-209.40, 1.00, 1212.80)),
    "C20": ("C202", "CAST", (-218.70, 1.00, 1524.30), (-218.60, 4.10, 1226.30)),
    "C21": ("C206", "CAST", (-208.85, 0.83, 1503.30), (-213.22, 4.69, 1215.84)),
    "C22": ("C205", "CAST", (-210.84, -3.18, 1505.73), (-214.69, 0.43, 1238.00)),
    "C23": ("C209", "CAST", (-209.63, 3.36, 1494.40), (-209.63, 6.37, 1228.50)),
    "C24": ("C210", "CAST", (-209.00, 2.96, 1517.30), (-209.13, 6.62, 1244.75)),
    "C25": ("C212", "SECM", (73.46, -3.52, 1092.70), (73.51, -3.55, 1085.00)),
    "C26": ("C211", "SECM", (72.92, -5.08, 1093.80), (72.92, -5.18, 1081.70)),
    "C27": ("C203", "SECM", (27.41, -4.56, 1105.09), (27.61, -4.39, 1098.89)),
    "C28": ("C204", "SECM", (25.90, -4.70, 1103.11), (26.14, -4.83, 1097.61)),
    "C29": ("C207", "SECM", (28.38, -7.00, 1104.30), (28.76, -5.81, 1091.10)),
    "C30": ("C208", "SECM", (28.77, -5.69, 1093.00), (28.95, -4.48, 1091.90)),
    "C33": ("C214", "CAST", (-187.25, -3.75, 1469.97), (-186.13, -0.30, 1178.64)),
    "C42": ("C228", "CAST", (-201.04, -9.17, 1061.71), (-200.82, -6.82, 788.75)),
    "C43": ("C226", "SECM", (50.95, -7.94, 1095.14), (50.80, -8.02, 1087.52)),
}


def write_antex(path, release="IGS20_2375"):
    lines = [("     1.4            M", "ANTEX VERSION / SYST"), ("A", "PCV TYPE / REFANT")]
    lines.append(("", "END OF HEADER"))
    for satellite, (vehicle, maker, *offsets_mm) in OFFSETS_MM.items():
        lines += [
            ("", "START OF ANTENNA"),
            (f"BEIDOU-3M-{maker:10}{satellite:20}{vehicle}", "TYPE / SERIAL NO"),
            ("     0.0", "DAZI"),
            ("     0.0  15.0  15.0", "ZEN1 / ZEN2 / DZEN"),
            ("     2", "# OF FREQUENCIES"),
            ("  2020     1     1     0     0    0.0000000", "VALID FROM"),
            (release, "SINEX CODE"),
        ]
        for band, offset_mm in zip(("C02", "C06"), offsets_mm, strict=True):
            lines += [
                (f"   {band}", "START OF FREQUENCY"),
                ("".join(f"{value:10.2f}" for value in offset_mm), "NORTH / EAST / UP"),
                ("   NOAZI    0.00    0.00", ""),
                (f"   {band}", "END OF FREQUENCY"),
            ]
        lines.append(("", "END OF ANTENNA"))
    path.write_text("".join(f"{text:60}{label}\n" for text, label in lines))
    return path

"""One closed-form element, written out as each field solver would."""

import numpy as np

THETA, PHI = np.arange(0, 181, 15.0), np.arange(0, 361, 30.0)
HERTZ = (27e9, 28e9)


def ludwig(theta, phi, block=1):
    """The x and y polarisations: lopsided in u and v, with the phase of an offset origin."""
    t, p = np.radians(theta), np.radians(phi)
    u, v = np.sin(t) * np.cos(p), np.sin(t) * np.sin(p)
    x = np.cos(t / 2) ** (1 + 2 * block) * (3 + u + 0.5 * v) * np.exp(9j * u)
    return x, -0.2j * (1 + v) * x


def spherical(theta, phi, block=1):
    x, y = ludwig(theta, phi, block)
    cos, sin = np.cos(np.radians(phi)), np.sin(np.radians(phi))
    return x * cos + y * sin, y * cos - x * sin


def circular(theta, phi, block=1):
    x, y = ludwig(theta, phi, block)
    return (x + 1j * y) / np.sqrt(2), (x - 1j * y) / np.sqrt(2)


def gain_db(theta, phi, block=1):
    return 20 * np.log10(np.hypot(*np.abs(ludwig(theta, phi, block)))) - 3


def parts(pair):
    return [part for value in pair for part in (value.real, value.imag)]


def polar(pair):
    return [part for value in pair for part in (abs(value), np.degrees(np.angle(value)) % 360)]


def row(*numbers):
    return " ".join(f"{number: .7e}" for number in numbers)


def ffd(theta=THETA, phi=PHI):
    lines = [f"{a[0]:g} {a[-1]:g} {len(a)}" for a in (theta, phi)] + ["Frequencies 2"]
    for block, hertz in enumerate(HERTZ):
        lines.append(f"Frequency {hertz:e}")
        lines += [row(*parts(spherical(t, p, block))) for t in theta for p in phi]
    return "\n".join(lines) + "\n"


def ffs(theta=THETA, phi=PHI):
    lines = [
        "// Version:",
        "3.0",
        "// Data Type",
        "Farfield",
        "// #Frequencies",
        "2",
        "// Position",
        "0 0 0.1",
    ]
    lines += ["// zAxis", "0 0 1", "// xAxis", "1 0 0", "// Powers, Frequency"]
    lines += [f"0.5\n-1\n-1\n{hertz:e}\n" for hertz in HERTZ]
    for block in range(2):
        lines += [
            "// >> Total #phi samples, total #theta samples",
            f"{len(phi)} {len(theta)}",
            "// >> Phi, Theta",
        ]
        lines += [row(p, t, *parts(spherical(t, p, block))) for p in phi for t in theta]
    return "\n".join(lines) + "\n"


def cst(theta=THETA, phi=PHI[:-1], names=("Theta", "Phi  "), basis=spherical, unit="V", total="E", scale=abs):
    titles = "".join(f"Abs({name})[{unit:6}]  Phase({name})[deg.]  " for name in names)
    lines = [f"Theta [deg.]  Phi   [deg.]  Abs({total:4})[{unit:6}]  {titles}Ax.Ratio[      ]", "-" * 90]
    for p in phi:
        for t in theta:
            a, first, b, second = polar(basis(t, p))
            lines.append(row(t, p, 0, scale(a), first, scale(b), second, 0))
    return "\n".join(lines) + "\n"


def ffe(theta=THETA, phi=PHI):
    lines = ["##File Type: Far field", "##File Format: 7", "** A comment"]
    for block, hertz in enumerate(HERTZ):
        lines += ["", f"#Frequency: {hertz:E}", "#Coordinate System: Spherical"]
        lines += [
            f"#No. of Theta Samples: {len(theta)}",
            f"#No. of Phi Samples: {len(phi)}",
            "#Result Type: Gain",
        ]
        lines.append(
            '# "Theta" "Phi" "Re(Etheta)""Im(Etheta)" "Re(Ephi)" "Im(Ephi)" "Gain(Theta)" "Gain(Total)"'
        )
        lines += [
            row(t, p, *parts(spherical(t, p, block)), -99, gain_db(t, p, block)) for p in phi for t in theta
        ]
    return "\n".join(lines) + "\n"


def nec(theta=THETA[THETA <= 90], phi=PHI):
    lines = ["  NUMERICAL ELECTROMAGNETICS CODE"]
    banners = ["- - - RADIATION PATTERNS - - -", "------ RADIATION PATTERNS ------"]
    for block, hertz in enumerate(HERTZ):
        lines += [
            f"  FREQUENCY{['=', ' :'][block]} {hertz / 1e6:.4E} MHZ",
            banners[block],
            "",
            " -- ANGLES --",
        ]
        lines += [
            "  THETA PHI VERT. HOR. TOTAL AXIAL TILT SENSE MAGNITUDE PHASE",
            " DEGREES DEGREES DB DB DB",
        ]
        for p in phi:
            for t in theta:
                gains = f"{t:8.2f}{p:9.2f}    -3.00-999.99 {gain_db(t, p, block):8.4f}  0.2000  0.00"
                lines.append(f"{gains} {'RIGHT' if t else '     '} {row(*polar(spherical(t, p, block)))}")
    return "\n".join([*lines, "  DATA CARD No:   6 EN   0"]) + "\n"


def cut(theta=np.arange(-90, 91, 15.0), phi=PHI[:6], icomp=1, conical=False, blocks=(1,)):  # noqa: B008
    basis, lines = [spherical, circular, ludwig][icomp - 1], []
    sweep, others = (phi, theta) if conical else (theta, phi)
    for block in blocks:
        for c in others:
            lines += ["Field data in cuts", f"{row(sweep[0], sweep[1] - sweep[0])} {len(sweep)} {c:E}"]
            lines[-1] += f" {icomp} {1 + conical} 2"
            lines += [row(*parts(basis(*((c, a) if conical else (a, c)), block))) for a in sweep]
    return "\n".join(lines) + "\n"


def csv(theta=THETA, phi=PHI):
    rows = [",".join(row(t, p, *parts(spherical(t, p))).split()) for t in theta for p in phi]
    return "\n".join(["theta_deg,phi_deg,re_etheta,im_etheta,re_ephi,im_ephi", *rows]) + "\n"


WRITERS = {"a.ffd": ffd, "a.ffs": ffs, "a.txt": cst, "a.ffe": ffe, "a.out": nec, "a.cut": cut, "a.csv": csv}

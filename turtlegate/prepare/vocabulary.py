"""What channel names mean, across vendors and analysis software."""

import re

from turtlegate.read.names import is_time
from turtlegate.read.sample import Channel

TIME, SCATTER = "time", "scatter"
ANTIGEN = re.compile(r"(?<![A-Za-z])(?:(?:CD|CCR|CXCR)\d|HLA|TCR)")  # the common names that no detector has

_COMPENSATED = re.compile(r"(?:FJ)?Comp[-_.](.+)|<(.+)>", re.IGNORECASE)
_ELEMENTS = (
    "Ar|Y|Nb|Mo|Ru|Rh|Pd|Ag|Cd|In|Sn|Sb|Te|I|Xe|Cs|Ba|La|Ce|Pr|Nd|Sm|Eu|Gd|Tb|Dy|Ho|Er|Tm|Yb|Lu|Hf|Ta|Os|Ir|Pt|Au|Pb|Bi"
)
_MASS = r"(?:[789]\d|1\d\d|20\d)"
_ISOTOPE = re.compile(
    rf"(?<![A-Za-z\d])\(?(?:(?P<a>{_ELEMENTS}|BCKG)\(?(?P<m>{_MASS})(?:\.\d+)?|(?P<n>{_MASS})(?P<b>{_ELEMENTS}|BCKG))"
    r"\)?\.?(?:D[id])?(?![A-Za-z\d])"
)
_DYE = (
    r"(?:FITC|(?:R-)?PE|RD1|ECD|APC|PerCP|PP|PC[57](?:\.5)?|Cy ?[357](?:[.-]?5)?|H7|AmCyan|Tx?Red|Texas Red|TR|KrO|PB\d*"
    r"|Pac(?:ific)?[ .]?(?:Blue?|Orange)|(?:Alexa(?: ?Fluor)?|Brilliant (?:Ultra ?)?(?:Violet|Blue)|Super Bright|Q[Dd]ot"
    r"|eFluor|Spark \w+|Fire|Dazzle|Vio|AF|Ax|BV|BUV|BB|RB|RY|CF|SB|eF|V|A|R)[™® ]*[3-8]\d\d|Vio(?:Blue|Green))"
)
_DYES = rf"{_DYE}(?:[-_ ./]?{_DYE}){{0,3}}[™®]?"
_DYE_AFTER = re.compile(rf"[-_ .:/]+\(?{_DYES}\)?$")
_DYE_BEFORE = re.compile(rf"^{_DYES}[-_ .:/]+")
_PULSE = re.compile(
    r"(?:[-_ .]\(?(?P<part>[AHW]|Area|Height|Width|INT|PEAK|TOF)?[ _]?(?P<scale>Log|Lin)?[ _]?(?P<after>[AHW]|Area|Height)?\)?)$",
    re.IGNORECASE,
)
_SCATTER = re.compile(
    r"(?<![a-z])[vbry]?[fs]sc(?:par|perp)?(?![a-z])|^\*?(?:[fs]s|bsc|[slm]als|ev)(?![a-z])|scatter|light ?loss",
    re.IGNORECASE,
)
_NO_MARKER = re.compile(r"|na|n/a|<na>|nan|none|blank|empty|unused|unstained|af|autofluorescence|[-.?]+", re.IGNORECASE)

# Each pattern is matched against the whole name, in lower case and without punctuation.
_HOUSEKEEPING = {
    "event length": r"(event|cell)length",
    "pulse shape": r"(trigger)?(pulse)?width|center|offset|residual|amplitude|doublet|tof|ratio\d*",
    "counter": r"(event|cell|row|object|original)s?(number|num|no|id|index|count|counter)?(dp)?|index|idx|id|unnamed\d+",
    "bead": r"beads?(dist|\d*)|eq\d*(beads?)?\d*",
    "barcode": r"(bc|barcode)\d*|(bc|barcode)?(separation|mahalanobis)dist(ance)?",
    "DNA": r"dna[12]|(ir)?intercalator\d*",
    "label": r"(manual|true)?(labels?|(meta)?clusters?|clustering|populations?|class|gates?|celltype)(id)?\d*"
    r"|(phenograph|flowsom|leiden|louvain|xshift)\w*|probability|condition|group|batch|patient|donor|individual|subject"
    r"|(sample|file|well|plate|tube)(id|name|number|num|no|index)?|replicate",
    "embedding": r"(opt|fit|bh|vi|t)sne\w*|umap\w*|(embedsom|trimap|phate|pacmap|pca)[\dxy]+",
    "instrument record": r"hdr[a-z]{1,2}|(sort|roi|classifier|drop|tray|index(sort)?)(result|enable)?(bits|phase|[xy])\d*"
    r"|sorted|sort|[xy](loc|coord)|t[lm]sw|info|eventinfo|saturated|phaseoffset|plate(location)?[xy]|waveformpresent"
    r"|spectraleventwidth|eventwidthindrops|drop(let)?id|merged|flags?",
    "image feature": r"(eccentricity|size|(max|total)intensity|(radial|longaxis|shortaxis)moment|diffusivity|centerofmass"
    r"|correlation|deltacom)(fsc|ssc|lightloss|[xy]|img)\w*",
}
_FCS_TYPES = {"time": TIME, "index": "counter", "classification": "label", "electronicvolume": SCATTER}
_FCS_TYPES |= {"forwardscatter": SCATTER, "sidescatter": SCATTER}


def plain(name: str) -> str:
    """Letters and digits alone, in lower case, so that R's PE.A is PE-A."""
    return re.sub(r"[\W_]+", "", name.casefold())


def uncompensated_name(name: str) -> str | None:
    """PE-A for Comp-PE-A, and None for a name that does not say it is compensated."""
    match = _COMPENSATED.fullmatch(name)
    return match and (match[1] or match[2])


def detector(name: str) -> str:
    """The name without a sign of compensation, of which the Influx's is a star."""
    return uncompensated_name(name) or name.removeprefix("*") or name


def isotope(channel: Channel) -> tuple[str, int] | None:
    """The element and mass that a mass cytometry channel counts."""
    match = _ISOTOPE.search(channel.name) or _ISOTOPE.search(channel.marker or "")
    return match and (match["a"] or match["b"], int(match["m"] or match["n"]))


def pulse(name: str) -> tuple[str, str, str]:
    """A name's stem, its part of the pulse (A, H, W or nothing) and its amplifier (log, lin or nothing)."""
    match = _PULSE.search(name)
    if not match or not match.start():
        return name, "", ""
    part = (match["part"] or match["after"] or " ")[0].upper().strip()
    return name[: match.start()], {"I": "A", "P": "H", "T": "W"}.get(part, part), (match["scale"] or "").lower()


def stated_marker(channel: Channel) -> str | None:
    """The marker, unless it is a placeholder or repeats the detector or the isotope."""
    marker = _without_isotope(channel.marker or "")
    same = plain(channel.marker or "") == plain(detector(channel.name))
    return None if same or _NO_MARKER.fullmatch(marker) else marker


def housekeeping(channel: Channel, fcs_type: str = "") -> str | None:
    """What the channel records, if it is not a marker. `fcs_type` is FCS 3.2's $PnTYPE."""
    if kind := _FCS_TYPES.get(plain(fcs_type)):
        return kind
    marker = stated_marker(channel) or ""
    if is_time(channel.name) or plain(marker) == "time":
        return TIME
    for kind, pattern in _HOUSEKEEPING.items():
        if any(re.fullmatch(pattern, plain(text)) for text in (_without_isotope(channel.name), marker)):
            return kind
    if _SCATTER.search(detector(channel.name)) or _SCATTER.search(marker):
        return SCATTER
    return None


def short_label(channel: Channel) -> str:
    """CD4, from 145Nd_CD4, CD4-PE-Cy7-A or CD4;PE;586/15. Failing a marker, the detector."""
    marker = stated_marker(channel)
    name = detector(channel.name)
    text = (marker or _without_isotope(name)).split(";")[0].removesuffix(f"({name})").strip() or name
    stem = pulse(text)[0] if pulse(text)[1] == pulse(name)[1] and text[-2:-1] in ("-", ".") else text
    if not re.fullmatch(_DYES, stem) and (marker or ANTIGEN.search(stem)):
        for dye in (_DYE_AFTER, _DYE_BEFORE):
            if len(bare := dye.sub("", stem)) > 1 and bare != stem and not bare[0].isdigit():
                return bare
    return stem if marker and stem != text and re.fullmatch(_DYES, stem) else text


def _without_isotope(text: str) -> str:
    return _ISOTOPE.sub("", text).strip("_-. |") if _ISOTOPE.search(text) else text

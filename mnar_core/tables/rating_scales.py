"""The order of answers that form a scale: "Never" to "Always", or "18-24" to "65+"."""

import re
from collections.abc import Callable, Iterable, Sequence

_Ranks = Sequence[object] | None

# Each sweep runs from low to high. A table's answers must all stand on one of them.
_LADDERS = [
    "never, almost never, hardly ever, very rarely, rarely, seldom, not often, once in a while, "
    "occasionally, sometimes, about half the time, fairly often, quite often, often, frequently, "
    "regularly, usually, very often, very frequently, most of the time, nearly always, "
    "almost always, always, all the time, all of the time",
    "none of the time, a little of the time, some of the time, a good bit of the time, "
    "most of the time, all of the time",
    "never, less often, yearly, once a year, a few times a year, several times a year, "
    "less than monthly, less than once a month, monthly, once a month, a few times a month, "
    "several times a month, less than once a week, weekly, once a week, a few times a week, "
    "several times a week, most days, almost daily, daily or almost daily, daily, every day, "
    "once a day, several times a day",
    "not at all, none, several, several days, more than half the days, most, nearly every day",
    "none, not at all, very little, not much, a little, a little bit, slightly, few, a few, some, "
    "somewhat, moderately, a moderate amount, fairly, quite, quite a bit, quite a lot, many, much, "
    "a lot, very, very much, a great deal, most, extremely, completely, all",
    "terrible, very bad, very poor, bad, poor, below average, fair, ok, okay, neutral, average, "
    "satisfactory, above average, good, very good, vgood, great, excellent, outstanding",
    "none, very low, low, below average, medium, med, mid, middle, moderate, average, normal, "
    "above average, high, very high, extreme",
    "none, absent, no, normal, minimal, very mild, slight, mild, moderate, marked, "
    "moderately severe, severe, very severe, extreme, critical",
    "very small, extra small, small, medium, large, big, very large, extra large",
    "much worse, worse, somewhat worse, slightly worse, a little worse, same, the same, "
    "about the same, no change, unchanged, a little better, slightly better, somewhat better, "
    "better, much better",
    "definitely not, probably not, maybe, possibly, might or might not, probably, probably yes, "
    "definitely, definitely yes",
    "much too small, too small, too little, too low, too short, too slow, about right, "
    "just right, too fast, too long, too high, too much, too large, too big, much too big",
    "beginner, novice, basic, intermediate, advanced, expert",
    "underweight, normal, normal weight, overweight, obese",
]
_RUNGS = [{word: at for at, word in enumerate(sweep.split(", "))} for sweep in _LADDERS]

# Schooling has too many wordings for a sweep. An answer stands at the first stage that it names.
_SCHOOLING = {
    r"^(none|no (formal )?(school\w*|education|qualifications?)|never attended.*|illiterate)$": 0,
    r"doctor(a|s degree)|\bph\.? ?d": 12,
    r"post-? ?grad|advanced degree|^(some )?grad(uate)?( (degree|school|or prof.*))?$": 11,
    r"^professional (school|degree)": 11,
    r"master|\bmsc\b": 10,
    r"bachelor|undergrad|\bbsc\b|(4|four)[- ]year (college|degree)": 9,
    r"associate|junior college|(2|two)[- ]year (college|degree)|^some college$": 7,
    r"college|university|tertiary|^higher( education)?$": 8,
    r"vocational|technical (school|training)|trade school|post-? ?secondary|apprentice": 6,
    r"(lower|junior) (secondary|high)|middle school": 3,
    r"high ?school|upper secondary|senior secondary|\bged\b|\bhs\b|\ba[- ]levels?": 5,
    r"secondary|gcse|\bo[- ]levels?": 4,
    r"primary|elementary|grade school": 1,
}
_SHORT_OF = {r"less than|below|^lt\b|^no |^<": 0.6, r"^some|incomplete|not (complete|finish)": 0.3}
_SHORT_OF |= {r"\b(grad|graduate|degree|diploma|complete|completed)\b": -0.1}

# How far each adverb moves an answer from the middle. A bare word, such as "agree", has 4.
_BARE = 4.0
_STRENGTHS = {
    **dict.fromkeys(["slightly", "a little", "a bit", "mildly"], 1.0),
    **dict.fromkeys(["somewhat", "tend to", "partly", "partially"], 2.0),
    **dict.fromkeys(["moderately", "fairly", "rather", "pretty"], 3.0),
    "quite": 3.5,
    "mostly": 3.7,
    **dict.fromkeys(["very", "strongly", "highly", "definitely"], 6.0),
    **dict.fromkeys(["extremely", "very strongly"], 7.0),
    **dict.fromkeys(["completely", "totally", "fully", "entirely", "absolutely"], 8.0),
    **dict.fromkeys(["not very", "not too", "not so", "not that"], -2.0),
    "not": -4.0,
    "not at all": -8.0,
}
_ADVERBS = "|".join(sorted(_STRENGTHS, key=len, reverse=True))
_GRADED = re.compile(rf"(?:(?P<before>{_ADVERBS}) )?(?P<word>.+?)(?: (?P<after>{_ADVERBS}))?")
_SPLIT_NOT = re.compile(r"^not (.+) at all$")
_MIDDLE = re.compile(r"neither\b.*|neutral|undecided|uncertain|indifferent|mixed|moderate")
_OPPOSITES = {
    "oppose": ("support", "favor", "favour"),
    "difficult": ("easy",),
    "hard": ("easy",),
    "negative": ("positive",),
    "false": ("true",),
    "bad": ("good", "well"),
    "poor": ("good",),
    "sad": ("happy",),
    "liberal": ("conservative",),
}
_NEGATING_PREFIXES = ("dis", "un", "in", "im", "ir")

_NUMBER = r"[$€£]?\s*(?P<number>\d[\d,]*(?:\.\d+)?)"
_BAND = re.compile(
    r"(?:(?P<below><=?|≤|under|below|less than|up to)|"
    r"(?P<above>>=?|≥|over|above|more than|more))?\s*"
    rf"{_NUMBER}(?P<k>k?)(?P<rest>\s*(?:-|–|to)\s*[$€£]?"
    r"(?:(?P<top_k>\d+(?:\.\d+)?)k|\d[\d,.]*)|"
    r"\s*\+| (?:or|and) (?:more|over|above|older|less|under|fewer))?"
    r"(?P<unit> [a-z ]+|%)?"
)
_NUMBERED = re.compile(r"\(?(\d+)\)?(?:\s*[-–=.:)]?\s*\(?([^\d()]+)\)?)?")
_MINUTES = {"min": 1, "minute": 1, "hour": 60, "day": 1440, "week": 10_080}
_MINUTES |= {"month": 43_800, "year": 525_600}
_OFF_SCALE = re.compile(
    r"(i )?(don['’]?t|do not) know|dk|not sure|unsure|no opinion|not applicable|does not apply|"
    r"n/?a|refused|prefer not to (say|answer)|no answer|unknown",
    re.IGNORECASE,
)


def scale_order(answers: Sequence[str]) -> list[str] | None:
    """The answers from low to high, or None if they are not known to form a scale."""
    plain = [" ".join(re.sub("['’]", "", a).replace("_", " ").lower().split()) for a in answers]
    readers: list[Callable[[list[str]], _Ranks]] = [
        _on_a_sweep,
        _schooling,
        _graded,
        _bands,
        _numbered,
    ]
    for read in readers:
        ranks = read(plain)
        if ranks is not None and len(set(ranks)) == len(answers):
            return [answer for _, answer in sorted(zip(ranks, answers, strict=True))]
    return None


def beside_the_scale(answers: Iterable[str]) -> list[str]:
    """Those answers, such as "Don't know", that are neither high nor low."""
    return [answer for answer in answers if _OFF_SCALE.fullmatch(answer)]


def _on_a_sweep(answers: list[str]) -> _Ranks:
    rungs = next((rungs for rungs in _RUNGS if set(answers) <= rungs.keys()), None)
    return [rungs[answer] for answer in answers] if rungs else None


def _schooling(answers: list[str]) -> _Ranks:
    ranks = []
    for answer in answers:
        if (
            stage := next((n for p, n in _SCHOOLING.items() if re.search(p, answer)), None)
        ) is None:
            return None
        ranks.append(stage - next((n for p, n in _SHORT_OF.items() if re.search(p, answer)), 0))
    return ranks


def _graded(answers: list[str]) -> _Ranks:
    """One word, or it and its opposite, under adverbs: "strongly disagree", "not very likely"."""
    graded: dict[str, tuple[str, float]] = {}
    for answer in answers:
        if not _MIDDLE.fullmatch(answer) and (
            parts := _GRADED.fullmatch(_SPLIT_NOT.sub(r"not at all \1", answer))
        ):
            strength = _STRENGTHS.get(parts["before"] or parts["after"], _BARE)
            graded[answer] = parts["word"], strength
    words = sorted({word for word, _ in graded.values()})
    negative = next((a for a in words for b in words if _is_opposite(a, b)), None)
    if not graded or len(words) > 1 + (negative is not None):
        return None
    signed = {a: -size if word == negative else size for a, (word, size) in graded.items()}
    ranks = [signed.get(answer, 0.0) for answer in answers]
    # Where only the negative side was ever chosen, the scale still rises towards the middle.
    is_one_sided = negative is None and (words[0] in _OPPOSITES or words[0].startswith("dis"))
    return [-rank for rank in ranks] if is_one_sided and 0.0 in ranks else ranks


def _is_opposite(negative: str, positive: str) -> bool:
    prefixed = (prefix + positive for prefix in _NEGATING_PREFIXES)
    return positive in _OPPOSITES.get(negative, ()) or negative in prefixed


def _bands(answers: list[str]) -> _Ranks:
    """Numbers and ranges of them, in one unit or in units of time: "under 18", "18-24", "65+"."""
    bands = [band for answer in answers if (band := _BAND.fullmatch(answer))]
    units = [(band["unit"] or "").strip().removesuffix("s") for band in bands]
    are_times = set(units) <= _MINUTES.keys()
    if len(bands) < len(answers) or (len(set(units) - {""}) > 1 and not are_times):
        return None
    if not any(band["below"] or band["above"] or band["rest"] or band["unit"] for band in bands):
        return None
    ranks = []
    for band, unit in zip(bands, units, strict=True):
        number = float(band["number"].replace(",", "")) * (_MINUTES[unit] if are_times else 1)
        # In "25-50k", the k stands for both ends, but not in "500-2k".
        in_thousands = band["k"] or number < float(band["top_k"] or 0)
        side = bool(band["above"]) - bool(band["below"])
        ranks.append((number * (1000 if in_thousands else 1), side))
    return ranks


def _numbered(answers: list[str]) -> _Ranks:
    """Points with words on some of them, or with the words of a scale: "1 - Never", "2"."""
    points = [point for answer in answers if (point := _NUMBERED.fullmatch(answer))]
    words = [point[2].strip() for point in points if point[2]]
    if len(points) < len(answers) or not words or min(map(len, words)) < 2:
        return None
    if len(words) == len(answers) and scale_order(words) is None:
        return None
    return [int(point[1]) for point in points]

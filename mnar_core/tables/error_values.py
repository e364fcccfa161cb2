"""The error values of spreadsheets, such as #DIV/0!, and the notes on cells that hold them."""

from collections import Counter

from mnar_core.wording import counted, named

# A spreadsheet that is saved as text spells its errors in the language of its menus.
_BY_LANGUAGE = {
    "English": "#DIV/0! #N/A #NAME? #NULL! #NUM! #REF! #VALUE! #SPILL! #CALC! #FIELD! #BLOCKED! "
    "#CONNECT! #BUSY! #UNKNOWN! #PYTHON! #EXTERNAL! #GETTING_DATA #ERROR!",
    "Czech": "#DĚLENÍ_NULOU! #NENÍ_K_DISPOZICI #NÁZEV? #ČÍSLO! #ODKAZ! #HODNOTA!",
    "Danish and Norwegian": "#I/T #NAVN? #NUMMER! #REFERENCE! #VÆRDI! #VERDI!",
    "Dutch": "#DEEL/0! #DELING.DOOR.0! #N/B #NAAM? #LEEG! #GETAL! #VERW! #WAARDE!",
    "Finnish": "#JAKO/0! #PUUTTUU! #NIMI? #TYHJÄ! #LUKU! #VIITTAUS! #ARVO!",
    "French": "#NOM? #NUL! #NOMBRE! #VALEUR! #PROPAGATION!",
    "German": "#NV #ZAHL! #BEZUG! #WERT! #ÜBERLAUF! #KALK!",
    "Hungarian": "#ZÉRÓOSZTÓ! #HIÁNYZIK #NÉV? #NULLA! #SZÁM! #HIV! #ÉRTÉK!",
    "Italian": "#N/D #NOME? #NULLO! #RIF! #VALORE! #ESPANSIONE!",
    "Polish": "#DZIEL/0! #N/D! #NAZWA? #ZERO! #LICZBA! #ADR! #ARG!",
    "Portuguese": "#NULO! #NÚM! #VALOR! #DESPEJAR!",
    "Russian": "#ДЕЛ/0! #Н/Д #ИМЯ? #ПУСТО! #ЧИСЛО! #ССЫЛКА! #ЗНАЧ!",  # noqa: RUF001
    "Spanish": "#¡DIV/0! #¿NOMBRE? #¡NULO! #¡NUM! #¡REF! #¡VALOR! #¡DESBORDAMIENTO!",
    "Swedish": "#DIVISION/0! #SAKNAS! #NAMN? #SKÄRNING! #OGILTIGT! #REFERENS! #VÄRDEFEL!",
    "Turkish": "#SAYI/0! #YOK #AD? #BOŞ! #SAYI! #BAŞV! #DEĞER!",
}
#: In lower case. LibreOffice numbers the errors that have no name.
ERROR_VALUES = frozenset(
    " ".join(_BY_LANGUAGE.values()).lower().split() + [f"err:{code}" for code in range(501, 541)]
)
RECALCULATE = "Open the file in a spreadsheet and save it, which stores their values."


def errors_sentence(counts: Counter[tuple[str, str]]) -> str:
    """`counts` are the cells by column and error value."""
    names, values = (dict.fromkeys(part) for part in zip(*counts, strict=True))
    return (
        f"Spreadsheet errors ({named(values)}) were read as gaps: "
        f"{counted(counts.total(), 'cell')} in {named(names)}. A formula failed there, so the "
        "value may not be missing at its source."
    )


def unstored_sentence(counts: Counter[str]) -> str:
    """`counts` are the cells by column."""
    return (
        f"Formulas with no stored value were read as gaps: {counted(counts.total(), 'cell')} in "
        f"{named(counts)}. {RECALCULATE}"
    )

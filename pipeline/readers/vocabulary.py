"""The words by which columns and total rows are recognised."""

import re
import unicodedata
from functools import lru_cache


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


DATE = _set(
    "date dates dated day datum fecha data dato dt timestamp datetime time when period tag jour dia дата 日期 日付"
)
CALENDAR = _set("year month week weekday day quarter wk yr dow jahr monat woche kw annee mois semaine ano mes semana")
IDENTIFIER = _set("id no nr num number code ref reference index unnamed sku zip postcode line row po key invoice")
NOTE = _set("note notes comment comments remark remarks source status unit units uom currency bemerkung kommentar")
UNIT = _set("unit uom currency ccy einheit wahrung unite devise unidad moneda")
LANE = _set("lane route origin destination country customer region location corridor product item carrier")
# Words that tell apart two figures for one lane, as in "qty ordered" and "qty shipped".
STAGE = _set(
    "ordered order shipped delivered returned received planned actual forecast open confirmed cancelled billed "
    "invoiced requested gross net min max low high avg average bid ask spot contract unit pack old new"
)

# For each measure: the words that name it outright, then those that may.
MEASURES = {
    "quantity": (
        _set("quantity quantities qty qnty menge anzahl quantite qte cantidad quantidade quantita aantal antal ilosc")
        | _set("количество 数量 수량"),
        _set("units pallets pallet cases cartons boxes pieces pcs packs loads truckloads containers teu ffe volume")
        | _set("demand orders shipments weight kg kilograms lb lbs tons tonnes cbm gewicht paletten poids peso"),
    ),
    "rate": (
        _set("rate rates price prices preis prix precio preco prezzo prijs pris cena цена 价格"),
        _set("spot quote tariff tarif tarifa cost costs charge freight fracht usd eur gbp"),
    ),
}
MONEY = _set("value amount revenue sales spend betrag wert montant importe")

_TOTAL = (
    r"(?:(?:grand|sub|sous|overall|weekly|monthly|daily)[- ]?)?"
    r"(?:totals?|totale|totaal|totalt|totaux|sum|summe|summa|suma|somme|gesamt|gesamtsumme|gesamtergebnis|"
    r"zwischensumme|ergebnis|razem|average|avg|mean|итого|всего)"
)
TOTAL_LABEL = rf"^(?:.*[\s(*])?{_TOTAL}(?:[\s:.)*].*)?$|^(?:合计|总计|合計|小計|합계)"
BARE_TOTAL_LABEL = rf"^(?:{_TOTAL}|all)\W*$"
# "North Total", but not "Total Energies".
PLAIN_TOTAL_LABEL = rf"(?:^|\s){_TOTAL}\W*$"


@lru_cache(maxsize=4096)
def folded(text: str) -> str:
    """A name without what people vary freely: case, accents, spacing and punctuation."""
    return "".join(re.findall(r"[^\W_]+|[#%]", unaccented(text))) or text


@lru_cache(maxsize=4096)
def words(name: str) -> frozenset[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).replace("#", " number ")
    found = set(re.findall(r"[^\W\d_]+", unaccented(spaced)))
    # Compounds such as Bestellmenge and ORDERDATE.
    endings = ("date", "datum", "menge", "qty", "quantity", "preis", "price")
    return frozenset(found | {ending for ending in endings for word in found if word.endswith(ending)})


def unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", letters))

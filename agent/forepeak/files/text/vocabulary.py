"""What the words in headings and cells mean, in the languages of the meters' owners.

Each entry lists stems, which match inside compounds. An underscore stands for the edge of a word. Stems are
written as `fold` leaves text: in lower case, and with no accents or punctuation. Where a stem does have an
accent, that letter stands for any other: "ue" for "ü", or whatever a wrong code page makes of it.
"""

import re
import unicodedata
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

_UNACCENTED = str.maketrans({"ø": "o", "æ": "ae", "ł": "l", "đ": "d", "\u0131": "i"})
_ACCENTED, _ANY_LETTER = re.compile("[à-ž]"), "(?: |[^ ]{0,2})"


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """Lower-case words without accents, each between single spaces."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).casefold().translate(_UNACCENTED)
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    # A wrong code page scatters symbols among other odd characters, where they mean nothing.
    return " ".join(["", *re.findall(r"[^\W_]+|(?<![^ -~])[%€$£°](?![^ -~])", letters), ""])


class Words:
    def __init__(self, stems: str) -> None:
        self._stems = stems
        self._pattern = re.compile(_ACCENTED.sub(_ANY_LETTER, "|".join(stems.split()).replace("_", " ")))

    def __or__(self, other: "Words") -> "Words":
        return Words(f"{self._stems} {other._stems}")

    def __call__(self, text: str) -> bool:
        return self._pattern.search(fold(text)) is not None

    def found(self, text: str) -> set[str]:
        return {match[0].strip() for match in self._pattern.finditer(fold(text))}


TIME = Words(
    """time date datum datu _data_ dato _day_ _tag_ _dag_ _dia_ _jour giorno fecha zeit tijd _tid tidpunkt
    tidspunkt hour heure _hora _ora_ _uur stunde horodat period interval stamp _ts_ _when_ start _begin
    debut _from_ _von_ _van_ _fra_ _end_ _ende_ _fin_ last_changed last_updated aika _pvm_ paiva czas godzin
    _cas_ casov _ido kuupaev _aeg epoch _unix дата время 日時 日付 年月日 时间 日期"""
)
START = Words(
    """start begin _from_ _von_ _van_ _vanaf_ debut inizio _dalle_ inicio desde _fra_ _fran_ _od_$
    alk[au]"""
)
END = Words(
    r"""_end_ _end(ing|e|s|ed|time|date|datum|zeit|uhrzeit)_ _to_ until _till?_ _bis_ _tot_ _eind _fin_
    _fine_ _final_ _fim_ _alle_ hasta _slut _do_$ loppu paatty _he_ _he\d _stop messzeitpunkt
    ablesezeitpunkt horodate"""
)
BOOKKEEPING_TIME = Words("revis creat updat modif publish download insert bill exported")
UTC = Words("_utc_ _gmt_ _zulu_")
LOCAL = Words("local lokal")
ZONE = Words("zone _tz_ fuseau offset")
DURATION = Words("duration length dauer duree _duur durata")
YEAR = Words("_year_ _jahr_ _jaar_ _annee_ _anno_ _ano_ _ar_ _rok_ _vuosi_")
MONTH = Words("_month_ _monat_ _maand_ _mois_ _mese_ _mes_ _manad_ _maned_ _miesiac_")
DAY = Words("_day_ _tag_ _dag_ _jour_ _giorno_ _dia_ _dzien_")
HOUR = Words("_hour_ _hr_ _he_ stunde _uur_ _heure_ _hora_ _ora_ _timme_ _tunti_ godzin hodina _ura_")
MINUTE = Words("_minute_ _minuut_ _minuto_ _min_")
PERIOD = Words("period interval _slot_ _hh_ half_hour quarter kwartier viertelstunde _time_ _zeit_ _tijd_")

TOTAL = Words(
    """total totaal gesamt _sum summe _som_ _soma_ celkem razem yhteensa _i_alt_ average _mean_ итого"""
)
METER = Words(
    """meter_(id|no|nr|num|serial|point|name) ^_meter_$ serial _mpan _mprn _mpxn _nmi_ _ean_ _cups_ _pod_
    _prm_ _pdl_ _cpe_ _icp_ esiid (?<!statistic)(?<!entity)_id_ lclid account customer _site_ zähl(er)?punkt
    zählernummer anlage ^_zähler_$ ^_compteur_$ ^_contador_$ målepunkt _gsrn_
    household ^_sensor_$"""
)
REGISTER = Words(
    """register obis channel kanal canal direction richtung richting _sens_ _flow _units?_ _uom_ einheit
    eenheid _unit[ea]_ unidad _enhe[dt]_ suffix entity statistic_id categor"""
)
REMARK = Words(
    """address adres _note comment remark descri omschrijving bemerk kommentar street _city_ weather _plan_
    tariff_name _event"""
)
STATUS = Words(
    """status qualit kwalit kvalit calidad qualidade _flag estado _stato_ _statut _etat_ _laatu _tila_ _stav_
    _olek_ kennzeichen 状態 статус"""
)
QUALITY = STATUS | Words("valid gultig geldig metodo _actual_ _method")
CODE = STATUS | Words(
    """_code_ _kod_ _kode_ _codice_ _codigo_ _koodi_ resolution auflösung resolutie resoluutio opplösning
    upplösning oplösning granular duration dauer duree"""
)
"""Names a column of codes, whatever else the heading says."""
VALIDITY = Words("^_(is_)?(valid[eoa]?|gultig|geldig)_$")
ESTIMATED = Words(
    """estimat _estim[ea] stimat geschat geschätzt ersatz substitut interpol _est_$ rechnerisch szacow
    uppskatt beregnet arvioi odhad ocenjen becsult _anslat"""
)
ESTIMATED_CODE = Words(r"^_(e|s|f|est|l[23]|[esf]\d\d)_$")
_NONE = (
    "(no|not|non|kein|keine|geen|ei|ingen|inga|inget|sin|sem|pas|aucune?|nessun[ao]?|brak|bez|ni|nincs|нет)"
)
_NO_DATA = rf"""_{_NONE}_(\w+_)?\w*(dat[aoe]|dado|donnee|gegeven|tieto|dany|podatk|wert|waarde|val[eou]|verdi)
    _{_NONE}_(\w+_)?\w*(varde|reading|lectur|leitur|mesure|meting|maling|matning|данных)
    _{_NONE}_(avail|disponi|beschikb|saatav) nicht_(verfugbar|vorhanden) niet_beschikbaar ikke_tilg
    missing unavailable indisponi fehlend _fehlt ontbre mangle saknas puuttu puudu manquant mancant chybi
    欠測 データなし 无数据"""
NO_DATA = Words(_NO_DATA)
INVALID = Words(
    rf"""{_NO_DATA} invalid ungültig ongeldig ugyldig ogiltig virheell neplatn neveljav niewazn
    _{_NONE}_valid[eoa]?_ ^_(err(or|eur|ore|o)?|fehler\w*|fault\w*|fout\w*|fail\w*|gestort|bad|void|null)_"""
)
MEASURED = Words(
    """^_(ok|val|valid[eoa]?|validated|actual|read|measured|good|gültig|gemessen|wahrer_wert|l1)_$
    ^_(uitgelezen|gemeten|geldig|reel(le)?|reale?|mesuree?|malt|uppmatt|mitattu)_$"""
)
IDLE = Words(f"^_{_NONE}_(de_)?(consum|conso|usage_|verbrauch_|verbruik_|forbruk_|kulutusta_)")
YES = Words("^_(true|1|1_0|yes|y|x|ja|oui|si|wahr|waar|vrai)_$")
NO = Words("^_(false|0|0_0|no|n|nein|nee|non|nej|nei|falsch|onwaar|faux)_$")

NOT_LOAD = Words(
    r"""_gas_ _gas(ver|z|m) _gaz_ aardgas erdgas water[_v] wasser[_vz] _eau_ _agua_ _m3_ _therms?_ _ccf_
    fernwärme reactiv reattiv reakt blind bierna induct indutiv capacit apparent schein _[km]?va(rh?|h)?_
    _[3-8]_8_\d _[qk]\d_ volt spannung tension _v_$ _amps?_ ampere intensit stromstärke _current_(a|l\d|$)
    frequen _hz_ factor _cos temp(?!o|s_) °_[cf]_ % percent humid co2 carbon cost price _preis kosten prijs
    _prix _cout _coste _custo _koszt kustannus belopp belop _maksu revenue earning rebate erlos _chf_ _pln_
    _zl_ _czk_ _kc_ _huf_ _kr_ _[ac][ua]d_ _nzd_ _cents?_ _snt_ _(c|ct|p|ore)_[km]wh_ credit gutschrift
    vergütung prezzo precio importe_ importo_ _pris _cena _hinta betrag bedrag montant [€$£] _eur _gbp_
    _usd_ _[nsd][oek]k_ _pence_ standing _tax_ _max (?<!\d)_min_ minim sub_?meter duration dauer _length_
    _pas_ _count_ forecast prognos self_?consum autoconsum eigenverbr eigendeck direktverbr restnetz
    gemeinschaft _(l|n)at_ _lon_ irradia batter _akku _soc_ _(dis)?charg(ed|ing)_ diverter boosted _ev_
    _gj_ _fund_ fundamental harmonic"""
)
GAS = Words("(?<!british)_gas_ _gaz_")
BATTERY = Words("batter _akku _(dis)?charg(ed|ing)_")
_EXPORT = Words(
    r"""export return _inje[ck] einge?speis einspeis ins_netz naar_net _lieferung betapl rückliefer
    rückspeis terug feed_?in fed_in to_grid received immess immission vertid exced surplus berschuss
    _2_8_\d _2_29_ _a_minus _b\d_ oddan dodávka _myynti _sold_ _sell utmat _salg _solgt outflow _as_kwh
    a_ret_ _ret_ ylijääm verkkoon versk[uo] overschot eccedenz nadwy přetok přebyt presez _visak többlet
    predan _oddaj _võrku_ levert_ut _inmatning _innmating отдача 売電"""
)
_SOLAR = Words(
    r"""solar _pv_ _pv\d _prod_ výrob proizvod termelés tootmi photovolt fotovolt produ[ck]t(io|jo|ie)
    produ(ce|z|ca|cc|kc) produit prodott genera[tcdz] erzeug opwek _zon_ zonne tuotan yield _gg_"""
)
_IMPORT = Words(
    r"""import offtake afname bezug bezogen from_grid _grid_ deliver _levering geleverd preliev prelevat
    soutir _1_8_\d _1_29_ _a_plus _e\d_ vételez prejet pobór pobran odběr purchas bought inflow _ae_kwh
    買電"""
)
_NET = Words("_net_ _netto saldo balance bilans")
_CONSUMPTION = Words(
    """consum conso_ _cons_ potros usage _used?_ verbrauch verbruik förbru kulutus zużyci spotřeb fogyaszt
    tarbi poraba _load_ _last_ demand controlled _home_ _house_ _gc_ _cl_ consomm потреблен 使用量 用电"""
)
ELECTRICITY = Words("_elec elektri elettri _strom stroom")
ENERGY = Words("energ _elec elektri _strom stroom volum menge quantit amount")
POWER = Words(
    """power leistung vermogen puissance poten[cz] effekt _teho _moc_ vykon _snaga teljesitm voimsus _jauda
    _galia _putere мощн demand _load_ _last_$"""
)
COUNTER = Words(
    """counter cumul kumul zählerstand meterstand _stand_ _index_ meter_read register_read mätarställ
    målerstand lectura lettura leitura lifetime today daily heute vandaag"""
)
LABEL = METER | QUALITY | REGISTER | CODE
_KIND = REGISTER | ESTIMATED | Words("typ _tipo_ _kind_ art_ soort _laji_ rodzaj _or_ _oder_")
TARIFF = Words(
    r"""tarif _t\d_ _[hn]t_ _h[pc]_ _[fp][1-6]_ _[12]_8_[1-9] peak shoulder _day_ night _dag_ nacht _tag_
    _dal_ piek norma+l _low_ _high_ _laag_ _hoog_ pleine creuse punta llano valle controlled general
    _[gc][cl]_ _[eb]\d_ _rate_\d"""
)
PHASE = Words("phase _fase _l[123]_ _[abc]_$ ^_[abc]_")

MONTHS = tuple(
    Words(" ".join(f"^_{stem}" for stem in stems.split()))
    for stems in (
        "jan jaen ene gen sty tammi",
        "feb fev lut helmi",
        "mar_ mar[cstz] mrz mrt maa[rl] maer",
        "apr avr abr kwi huhti",
        "may ma[ij] mei mag touko",
        "jun juin giu cze kesa",
        "jul juil lug lip heina",
        "aug aou ago sie elo",
        "se[pt] wrz syys",
        "o[ck]t ott out paz loka",
        "nov lis marras",
        "de[csz] dic gru joulu",
    )
)


class Role(Enum):
    IMPORT = "import"
    EXPORT = "export"
    SOLAR = "solar"
    NET = "net"
    CONSUMPTION = "consumption"


def role_of(text: str) -> Role | None:
    """The most specific role that is named: "solar export" is export, and "net consumption" is net."""
    text = re.sub(r"(?<![A-Za-z])(?:[AP]\+|\+[AP])(?![A-Za-z])", " a plus ", text)
    text = re.sub(r"(?<![\w-])(?:[AP]-|-[AP])(?![\w-])", " a minus ", text)
    for words, role in (
        (_EXPORT, Role.EXPORT),
        (_SOLAR, Role.SOLAR),
        (_IMPORT, Role.IMPORT),
        (_NET, Role.NET),
        (_CONSUMPTION, Role.CONSUMPTION),
    ):
        if words(text):
            return role
    return None


def names_amounts(heading: str) -> bool:
    """Such as "Export" or "kWh", but not "Export type"."""
    return bool(role_of(heading) or units_in(heading)) and not _KIND(heading)


class Unit(NamedTuple):
    name: str
    kilo: float
    """One of this unit, in kWh or kW."""
    is_power: bool


UNITS = {
    unit.name: unit
    for prefix, kilo in (("", 1e-3), ("k", 1.0), ("M", 1e3))
    for unit in (Unit(f"{prefix}Wh", kilo, False), Unit(f"{prefix}W", kilo, True))
}
_UNIT = re.compile(r"(?<= )(k ?|kilo ?|m|mega ?)?(?:w|watts?)( ?h| ?hours?| ?stunden?)?(?= )")


def units_in(text: str) -> set[Unit]:
    prefixes = {"": "", "k": "k", "m": "M"}
    # Milliwatts would otherwise pass for megawatts.
    text = re.sub(r"\bmWh?\b", "", text)
    found = _UNIT.findall(fold(re.sub(r"(?i)(?<=\w)(?=kwh)", " ", text)))
    return {UNITS[f"{prefixes[prefix[:1]]}W{'h' if hours else ''}"] for prefix, hours in found}


def unit_of(text: str) -> Unit | None:
    """The one unit that is named. Beside a longer unit, a lone "w" is a word, as in Polish."""
    units = units_in(text)
    if len(units) > 1:
        units.discard(UNITS["W"])
    return units.pop() if len(units) == 1 else None

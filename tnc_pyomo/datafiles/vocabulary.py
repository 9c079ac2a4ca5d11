"""What the names of columns hint at, in the languages that exports come in.

Layouts are found from the values. A name only settles what the values leave open.
"""

import functools
import re
import unicodedata

_WITHOUT_ACCENT = str.maketrans({"ł": "l", "ø": "o", "æ": "ae", "ı": "i"})


@functools.lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The words of a name in lower case and without accents, however they are joined."""
    letters = "".join(
        c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c)
    )
    parted = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", letters).casefold().translate(_WITHOUT_ACCENT)
    return tuple(re.findall(r"[^\W_]+", parted))


class Meaning:
    """Words that mean one thing. One with a hyphen in front may also end a compound."""

    def __init__(self, listed: str) -> None:
        self._words = frozenset(words(listed))
        self._endings = tuple(words(each)[0] for each in listed.split() if each[0] == "-")

    def has(self, word: str) -> bool:
        return word in self._words or word.endswith(self._endings)

    def within(self, name: str) -> bool:
        return any(map(self.has, words(name)))

    def without(self, name: str) -> list[str]:
        """The other words of a name."""
        return [word for word in words(name) if not self.has(word)]


TIME = Meaning("t time date datetime timestamp hour hours datum zeit")
TIME_OF_DAY = Meaning("time -zeit -tijd tijdstip heure hora ora orario tid klo czas čas время hhmm")
HOUR = Meaning(
    "h he hb hr hrs hour hours hourending -stunde std uhr uur u heure heures hora horas ora ore "
    "timme tim tunti godzina godz hodina saat час 時 时"
)
MINUTE = Meaning("min minute minutes minuto minuut minuta minut mi")
PERIOD = Meaning(
    "-period -periode periodo -interval -intervall intervalo intervallo intervalle slot "
    "half demi halbstunde halfuur "
    "sp hh qh isp ptu pte mtu quarter -viertelstunde kwartier okres jakso perioda"
)
ENDING = Meaning("he ending end ende hourending fin fine einde")
SINCE = Meaning("from start starts begin since von ab beginn van vanaf début desde inicio inizio")
UNTIL = Meaning("to until till end ends ending stop bis ende tot einde fin hasta fine")
MONTH = Meaning("month mm mo monat maand mois mes mese miesiąc")
YEAR = Meaning("year yr yyyy jahr jaar année año ano anno rok")
WEEK = Meaning("week wk woche kalenderwoche kw semaine semana settimana")
CALENDAR = Meaning(
    "year yr yyyy month mm day dd week weekday jahr monat tag woche wochentag jaar maand dag "
    "année mois jour año ano mes dia anno mese giorno rok miesiąc dzień"
)
NAME = Meaning("name id consumer customer meter sensor node district")
CONSUMER = Meaning(
    "name id consumer customer meter sensor node district site station zone dma house household "
    "building client user area region tank pump zähler kunde verbraucher haus anlage naam klant "
    "nom compteur nombre cliente contador medidor nome contatore licznik mätare "
    "register obis channel kanal"
)
IDENTIFIER = Meaning(
    "id no nr num number -nummer numero code codigo codice kod account konto compte cuenta serial "
    "ean mpan mprn nmi cups pod pdl prm zählpunkt contract vertrag zip postcode plz "
    "lat latitude lon longitude version"
)
VALUE = Meaning(
    "value demand reading flow consumption -wert -verbrauch waarde verbruik valeur consommation "
    "valor valore consumo volume usage"
)
REMARK = Meaning(
    "-status -quality flag note notes comment comments remark remarks -qualität bemerkung "
    "kommentar hinweis opmerking omschrijving kwaliteit statut qualité commentaire remarque "
    "estado calidad comentario observaciones stato qualità commento uwagi cd"
)
QUALITY = Meaning("-quality -qualität kwaliteit qualité calidad qualità qual qn qualitycode")
VALIDITY = Meaning(
    "validity valid gültig gültigkeit geldig valide validité validez valido validità"
)
STATUS = Meaning("-status statuscode flag statut estado stato")
# What loggers and historians write in place of a reading, and the words that go with those.
FAULT = Meaning(
    "bad invalid uncertain questionable unreliable unavailable unknown undefined error err fault "
    "faulty fail failed failure timeout offline disconnected stale lost shutdown shut configure "
    "overrange underrange overflow underflow nodata not no out over under scan created "
    "-fehler ungültig unbekannt -störung gestört ausfall schlecht nicht ongeldig onbekend fout "
    "storing erreur défaut invalide inconnu indisponible mauvais fallo inválido desconocido errore "
    "guasto sconosciuto"
)
BESIDE_FAULT = Meaning(
    "i o io input comm comms communication connection connected sensor device config calc intf pt "
    "data value result sample signal good for calculation of off service range available valid "
    "timed time last known usable is verfügbar"
)
PRICE = Meaning("price prices -preis -prijs prix precio prezzo")
TARIFF = Meaning("-tariff -tarif -tarief tarifa tariffa fascia band rate tou")
ZONE = Meaning("tz timezone dst dstflag offset -zeitzone sommerzeit")
UNIT = Meaning("unit units uom -einheit eenheid unité unidad unità unidade enhet jednostka")

LENGTH = Meaning(
    "-length lengths lenght len leng lng lgth -länge -laenge -lengte longueur longitud largo "
    "lunghezza comprimento extensão -längd -lengde -længde -pituus długość délka dĺžka hossz "
    "lungime uzunluk длина μήκος -长度 -延長 -長さ distance dist distanz entfernung afstand "
    "distancia distanza"
)
VELOCITY = Meaning(
    "-velocity speed -geschwindigkeit -snelheid vitesse velocidad velocità velocidade -hastighet "
    "prędkość скорость"
)
DIAMETER = Meaning(
    "-diameter diam dia dn -durchmesser nennweite diamètre diametro średnica průměr диаметр"
)
IN_SERVICE = Meaning(
    "inservice active enabled open opened operational aktiv inbetrieb actief inbedrijf ingebruik "
    "actif enservice activo enservicio ativo attivo inservizio inesercizio idrift"
)
OUT_OF_SERVICE = Meaning(
    "outofservice notinservice inactive disabled closed shut abandoned decommissioned retired "
    "removed planned proposed außerbetrieb ausserbetrieb inaktiv stillgelegt geschlossen geplant "
    "buitenbedrijf buitengebruik buitendienst gesloten vervallen horsservice fermé fermée inactif "
    "abandonné abandonnée fueradeservicio cerrado cerrada inactivo abandonado fechado inativo "
    "fuoriservizio chiuso chiusa dismesso dismessa"
)
STATE = Meaning("status state service zustand betrieb statut état estado stato")

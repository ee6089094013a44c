"""The words that meter files use in headers and labels, in the languages that are understood."""

import re
import unicodedata
from functools import lru_cache


@lru_cache(maxsize=2**14)
def fold(text: str) -> str:
    """Return `text` as lower-case words without accents: 'Zählpunkt_ID' gives 'zahlpunkt id'."""
    text = unicodedata.normalize("NFC", re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text)))
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-zD])", " ", text).casefold()
    text = re.sub(r"\b([apqr])\+|\+([apqr])\b", r" \1\2plus ", text)
    text = re.sub(r"\b([apqr])-(?!\w)|(?<!\w)-([apqr])\b", r" \1\2minus ", text)
    text = re.sub(r"\b([1-4])\.(8|29)\.(\d)\b", r" obis\1 t\3 ", text)
    return " ".join(re.findall(r"[^\W_]+|[€$£¥%°]", text))


class Words:
    """A set of words. `*` stands for any letters and `_` for a space; Japanese words match anywhere."""

    def __init__(self, words: str) -> None:
        self._pattern = re.compile(
            "|".join(
                rf"(?<![a-z]){word.replace('*', '[a-z]*').replace('_', ' ?')}(?![a-z])"
                if word.isascii()
                else word
                for word in words.split()
            )
        )

    def found_in(self, text: str) -> bool:
        return bool(self._pattern.search(fold(text)))

    def find_all(self, text: str) -> list[str]:
        return self._pattern.findall(fold(text))

    def are_all_of(self, text: str) -> bool:
        return self.found_in(text) and not self.strip(text)

    def strip(self, text: str) -> str:
        return " ".join(self._pattern.sub(" ", fold(text)).split())


# Time
TIME = Words(
    "date* *date time* *time tstp ts dt day epoch unix* utc period* interval* *datum *zeit* tag horodat* "
    "heure jour fecha dia hora ora data giorno tijd* dag dato tid tidspunkt aika 日時 日付 年月日 時刻 時間"
)
START = Words(r"start* begin* from von ab beginn* debut inicio desde inizio dal van fra fran 開始")
END = Words(
    r"end ends ending ended endtime enddate until to bis ende fin final hasta fine fim tot eind* til 終了"
)
YEAR = Words("year yyyy jahr annee ano anno jaar 年")
MONTH = Words("month monat mois mes mese maand 月")
DAY = Words("day tag jour dia giorno dag 日")
HOUR = Words("hour hours hr he stunde heure hora ora uur 時間 時")
MINUTE = Words("minute min minuto minuut 分")
PERIOD = Words("period periodo periode slot interval half_hour hh quarter cuarto コマ 時刻コード")
UTC = Words("utc gmt")
ZONE = Words("time_zone tz offset zeitzone fuseau zona_horaria fuso tijdzone tidszon* タイムゾーン")
BOOKKEEPING = Words(
    "creat* updat* revis* modif* export* upload* download* insert* processed bill* invoice* erstell* "
    "aktualis* 更新 作成 請求"
)
"""Marks a date that tells of the record, not of the reading."""

# What a column or channel measures
IMPORT = Words(
    "import* consum* consom* usage use used load demand delivered offtake from_grid purchase* drawn aplus "
    "pplus obis1 *verbrauch* *bezug* lastgang soutir* prelev* preliev* *verbruik* afname levering forbruk "
    "forbrug forbrukning kulutus bought pobor pobran* 使用 買電 消費 需要 順方向"
)
EXPORT = Words(
    "export* feed_in generat* produc* produz* produkt* pv solar* inject* injec* received returned to_grid "
    "surplus gen aminus pminus obis2 *einspeis* *erzeug* uberschuss vertid* generada excedent* immess* "
    "immission* teruglever* opwek* generacion geracao sold tuotanto oddan* "
    "売電 発電 逆方向 逆潮流"
)
PRODUCTION = Words(
    "generat* produc* produz* produkt* pv pv\\d solar* yield gen gg *erzeug* *ertrag generada "
    "opwek* opgewekt "
    "opbrengst generacion geracao tuotanto 発電"
)
SURPLUS = Words(
    "export* feed_in inject* injec* received returned to_grid surplus aminus pminus obis2 *einspeis* "
    "uberschuss vertid* excedent* immess* immission* teruglever* sold oddan* 売電 逆方向 逆潮流"
)
WHOLE_HOME = Words(
    "whole_home whole_house total_consumption total_usage total_load gesamtverbrauch hausverbrauch "
    "使用電力量 総消費電力量"
)
PRICE = Words(
    "*price* *preis* prix precio prezzo *prijs *pris tarif* rate cost rrp lmp 単価 価格 プライス 料金"
)
PLAIN_PRICE = Words("price tariff rate cost preis prix precio prezzo prijs 単価 価格")
CURRENCY = Words("currency wahrung devise moneda valuta 通貨")
CO2 = Words("*co2* carbon emission* intensity 排出")
WATER = Words("*water *wasser dhw draw* eau ecs agua acqua litre* liter* 湯")
ENERGY = Words(
    "value* valeur* valor* *wert waarde volume quantity amount reading* read state energ* *energie* power "
    "*leistung puissance poten* vermogen electric* elec *strom* stroom activ* attiva aggregate mains "
    "grid 電力 値"
)
NOT_ELECTRICITY = Words(
    "*reactiv* reattiv* blind* apparent* *varh *var kva kvah va inductiv* capacitiv* [qr]plus [qr]minus "
    "obis3 obis4 q_load ccf gallon* gas gaz water wasser therms m3 cost* kosten cout* coste "
    "importe price* *preis* prix precio "
    "prezzo prijs eur euro gbp usd chf jpy pence cent cents [€$£¥%°] co2 carbon mj gj btu kcal litre* "
    "liter* 料金 金額 単価 円 ガス 無効 給湯 水道 水使用"
)
GAS = Words("gas gaz erdgas ガス")
ELECTRICITY = Words("electri* elettri* elektri* *strom* stroom 電気 電力")
CIRCUIT = Words(
    "phase* fase circuit* socket* appliance* batter* akku *speicher ev charger wallbox heat heating "
    "heater *warme* heiz* "
    "hvac cooling boiler fridge freezer oven cooker dishwasher washer dryer lights lighting kitchen 蓄電 "
    "エアコン 照明 冷蔵庫 回路"
)
"""A part of a home, which must not pass for a home of its own."""
CODE = Words("code key コード 番号 祝日")
ROW_NUMBER = Words("no nr n num number idx 番号")
INCIDENTAL = Words(
    "volt* spannung tension current amps intensity frequency hz factor temp temperatur* weather humidity "
    "duration dauer length pas rate tarif* charge charges postcode zip capacity multiplier count week* "
    "wochentag version unnamed row offset ersatzwert dst holiday 気温 曜日 電圧"
)
STATUS = Words(
    "status *status ^interpolated(?:_values)?$ qualit* flag* estimat* valid* metodo method* note "
    "notes comment* "
    "remark* description "
    "omschrijving statut estado stato calidad 備考 状態"
)
ESTIMATE = Words("interpolat* estim* est substitut* geschatzt ersatzwert geschat stimat* 推定")
MULTIPLIER = Words("multiplier wandlerfaktor 乗率")
NET = Words("net netto")
NO_READING = Words("missing invalid no_data fehlt fehlend ungultig manquant 欠測")
NO_USE = Words("no_consumption no_usage geen_verbruik kein_verbrauch pas_de_consommation")
DERIVED = Words("net netto max maximum min minimum autoconsum* eigenverbrauch self_consum*")
TOTAL = Words(
    "total* totaal subtotal sum summe suma somme somma gesamt* aggregate average mean mittel* 合計 総計 平均"
)
TARIFF = Words(
    r"[tfl][1-3] p[1-6] (?:tarif*|rate|phase)_\d day night off_peak on_peak mid_peak peak shoulder high low "
    "normal ht nt hp hc tag nacht dag dal piek laag hoog normaal jour nuit pleines creuses punta llano valle "
    "昼間 夜間"
)
NAMED_TARIFF = Words(r"(?:low|normal|high|day|night|peak|off_peak)_(?:tarif*|rate) tarif*_[1-3]")
"""A register for one tariff, where 'tariff' alone would be a price."""
CUMULATIVE = Words("cumul* kumul* acumul* accumul* register* index *stand *standen odometer 積算 累積 指示")

# Labels of rows. Homes are known by the first of these that a file has: a meter can be replaced.
HOME_IDS = (
    Words(
        "mpan mprn nmi cups ean prm pdl pod icp esiid lclid za*hlpunkt* metering_point* usage_point* "
        "supply_point* 供給地点"
    ),
    Words(
        "home* house* dwelling* building* bldg flat apartment* site* premise* customer* client* consumer "
        "user* account* dataid haus* kunde* wohnung* anlage* foyer logement maison hogar vivienda casa "
        "utente woning huis* klant* 世帯 住宅 家 お客さま お客様 需要家 契約番号"
    ),
    Words("id name nom nombre nome naam 名"),
    Words("meter* serial* device* za*hler* compteur contador contatore 計器"),
)
CHANNEL = Words(
    "channel* type category register* direction flow obis* suffix entity* sensor* measure* variable kanal "
    "typ richtung kategorie sens grandeur tipo richting 種別 区分"
)
UNIT = Words("unit units uom *einheit unite unidad* unita eenheid enhet 単位")
RATING = Words("contract* contrat* souscrit* capacity installed max* peak anschluss* 契約")

"""The words that may stand beside the digits of an amount. A cell with any other is refused."""

import re


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


_SYMBOL = r"[$£¤¥֏؋৳฿៛\u20a0-\u20c0﷼￡￥￦＄]"
_COMMON = "USD EUR GBP CHF JPY CNY CAD AUD NZD INR SEK NOK DKK PLN CZK HUF BRL MXN ZAR SGD HKD RUB"

CLEAR_CURRENCY = re.compile(
    rf"[A-Z]{{0,3}}{_SYMBOL}|{_SYMBOL}[A-Z]{{2,3}}|kr\.?|zł|Kč|Ft|S?Fr\.|Rs\.?|[円元圆원]|บาท|ريال"
    r"|(?:руб|р|грн|лв|дин|ден|тг|ر\.س|د\.إ|ج\.م|د\.ك)\.?|đ|درهم|ש\"ח|" + _COMMON.replace(" ", "|")
)
"""Signs that make an amount of any number."""

OTHER_CURRENCIES = _words(
    # ISO 4217, with the codes that the euro and redenominations have lately replaced.
    """AED AFN ALL AMD ANG AOA ARS AWG AZN BAM BBD BDT BGN BHD BIF BMD BND BOB BSD BTN BWP BYN BZD
    CDF CLF CLP COP CRC CUP CVE DJF DOP DZD EGP ERN ETB FJD FKP GEL GHS GIP GMD GNF GTQ GYD HNL HRK
    HTG IDR ILS IQD IRR ISK JMD JOD KES KGS KHR KMF KPW KRW KWD KYD KZT LAK LBP LKR LRD LSL LYD MAD
    MDL MGA MKD MMK MNT MOP MRU MUR MVR MWK MYR MZN NAD NGN NIO NPR OMR PAB PEN PGK PHP PKR PYG QAR
    RON RSD RWF SAR SBD SCR SDG SHP SLE SLL SOS SRD SSP STN SVC SYP SZL THB TJS TMT TND TOP TRY TTD
    TWD TZS UAH UGX UYU UZS VES VND VUV WST XAF XCD XCG XOF XPF YER ZMW ZWG ZWL """
    # Local and informal abbreviations.
    """R RM Rp TL KSh Ksh KES TSh USh Sh Tk Rs Re Kr KR Fr CFA FCFA RMB CNH NIS NTD S/ Bs Gs B/ KM
    kn Lei lei Lek din Dh Dhs DH DT DA KD BD QR SR LE Php Nu Br zl Kc Nkr Skr Dkr BTC ETH USDT USDC
    Euro euro euros Euros EURO dollar dollars pesos yen yuan rupees baht """
    + _COMMON.lower()
    + " "
    + _COMMON.title()
)
"""Letters that also begin codes, as in R101. A final point is left off."""

DEBITS = _words("DR DB D DEBIT DÉBIT DEBET DBIT S SOLL AF DEBE DARE ДТ 借")
CREDITS = _words("CR C CREDIT CRÉDIT KREDIT CRDT H HABEN BIJ HABER AVERE КТ 貸 贷")
SIDES = DEBITS | CREDITS

MEASURES = _words(
    """mg g kg Kg KG kgs t lb lbs oz gram grams kilo kilos kilogram kilograms ton tons tonne tonnes
    ounce ounces mm cm dm m km in ft yd mi inch inches feet metre metres meter meters mile miles m²
    m³ ha ml mL cl dl l L gal litre litres liter liters ms s sec secs seconds min mins minute
    minutes h hr hrs hour hours Std d day days week weeks month months W kW MW Wh kWh MWh J kJ cal
    kcal B kB KB MB GB TB KiB MiB GiB TiB byte bytes pc pcs Stk ea unit units pt pts points p ¢ ct
    cent cents ‰ bp bps г кг т м км л шт"""
)
"""A column may be in one of these. They are never converted."""

MULTIPLES = _words("k m mn mm bn b thousand million billion tsd mio mrd lakh lakhs crore 万 億 亿")
"""In lower case. These are refused: what they multiply was rounded."""

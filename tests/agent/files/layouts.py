"""Invented files in the layouts that utilities, inverters and loggers use."""

from datetime import UTC, timedelta

from tests.agent.files.daily_layouts import DAILY_LAYOUTS
from tests.agent.files.downloads import Layout, comma, table

MINUTE = timedelta(minutes=1)


def _tariff(row):
    return "Dag" if row.is_day else "Nacht"


LAYOUTS = {
    "start and end with offsets": Layout(
        table(
            "Consumption (kWh), Estimated Cost Inc. Tax (p), Start, End",
            lambda r: f"{r.drawn}, {r.drawn * 24:.2f}, {r.start.isoformat()}, {r.end.isoformat()}",
        ),
        "drawn",
        30,
    ),
    "newest first, ends, a row for each register": Layout(
        table(
            "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time",
            lambda r: (
                f"10001234567,000000123,{r.drawn * 2:.4f},Active Import Interval (kW),{r.end:%d-%m-%Y %H:%M}"
            ),
            lambda r: (
                f"10001234567,000000123,{r.returned * 2:.4f},Active Export Interval (kW),"
                f"{r.end:%d-%m-%Y %H:%M}"
            ),
            newest_first=True,
        ),
        minutes=30,
    ),
    "mean watts, with the unit in the preamble": Layout(
        table(
            "Horodate;Valeur",
            lambda r: f"{r.end.isoformat()};{r.drawn * 2000:.0f}",
            preamble=[
                "Identifiant PRM;Type de donnees;Date de debut;Date de fin;Grandeur metier;Unite",
                "0;Courbe de charge;01/06/2025;02/06/2025;Consommation;W",
            ],
        ),
        "drawn",
        30,
    ),
    "Dutch registers that take turns": Layout(
        table(
            "Van (datum);Van (tijdstip);Tot (datum);Tot (tijdstip);EAN-code;Metertype;Register;"
            "Volume;Eenheid;Validatiestatus",
            *(
                lambda r, word=word, field=field: (
                    f'{r.start:%d-%m-%Y;%T};{r.end:%d-%m-%Y;%T};="541448820000000000";'
                    f"Digitale meter;{word} {_tariff(r)};{comma(getattr(r, field))};kWh;Uitgelezen"
                )
                for word, field in (("Afname", "drawn"), ("Injectie", "returned"))
            ),
        )
    ),
    "the moment of measuring": Layout(
        table(
            "Messzeitpunkt;Verbrauch (kWh);Restnetzbezug (kWh);Eigendeckung (kWh);Qualität;",
            lambda r: (
                f"{r.end:%d.%m.%Y %H:%M};{comma(r.drawn)};{comma(r.drawn / 2)};{comma(r.drawn / 2)};L1;"
            ),
        ),
        "drawn",
    ),
    "energy beside power": Layout(
        table(
            "Datum;kWh;kW;Status",
            lambda r: f"{r.start:%d.%m.%Y %H:%M};{comma(r.drawn)};{comma(4 * r.drawn)};VALID",
        ),
        "drawn",
    ),
    "intervals beside a counter": Layout(
        table(
            "Start;Ende;Zählerstand (kWh) - Verbrauch;Vorschub (kWh) - Verbrauch",
            lambda r: f" {r.start:%d.%m.%Y %T}; {r.end:%d.%m.%Y %T};{comma(r.drawn_so_far)};{comma(r.drawn)}",
        ),
        "drawn",
    ),
    "OBIS codes, ends known by the file's edges": Layout(
        table(
            "Zeitstempel;OBIS;Wert (kWh)",
            lambda r: f"{r.end:%d.%m.%y %H:%M};1-1:1.8.0;{comma(r.drawn)}",
            lambda r: f"{r.end:%d.%m.%y %H:%M};1-1:2.8.0;{comma(r.returned)}",
            lambda r: f"{r.end:%d.%m.%y %H:%M};1-1:3.8.0;0,010",
        )
    ),
    "daily totals among the intervals": Layout(
        table(
            "BeginDate;EndDate;Verbrauch;Unit",
            lambda r: r.number == 1 and f"{r.start:%F %T};{r.start + timedelta(1):%F %T};20,5;kWh",
            lambda r: f"{r.start:%F %T};{r.end:%F %T};{comma(r.drawn)};kWh",
        ),
        "drawn",
    ),
    "inclusive ends, costs and gas": Layout(
        table(
            "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES",
            lambda r: f"Electric usage,{r.start:%F,%H:%M},{r.start + 14 * MINUTE:%H:%M},{r.net},kWh,$0.15,",
            lambda r: r.number == 1 and f"Natural gas usage,{r.start:%F},00:00,23:59,1.03,therms,$1.15,",
            preamble=["Name,SOLAR SMITH", 'Address,"1 Gas St, Anytown"', "Account Number,1234567890", ""],
        )
    ),
    "export listed only while there is some": Layout(
        table(
            "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,"
            "ESTIMATED_ACTUAL,CONSUMPTION_SURPLUSGENERATION",
            lambda r: (
                f"'10443720000000000,{r.start:%m/%d/%Y},12/01/2025 07:10:11,{r.start:%H:%M},"
                f"{r.end:%H:%M},{r.drawn},A,Consumption"
            ),
            lambda r: (
                r.returned
                and f"'10443720000000000,{r.start:%m/%d/%Y},12/01/2025 07:10:11,{r.start:%H:%M},"
                f"{r.end:%H:%M},{r.returned},A,Surplus Generation"
            ),
        )
    ),
    "twelve-hour clock and a duration": Layout(
        table(
            "Meter Number,Date,Start Time,Duration,Consumption,Generation,Net",
            lambda r: (
                f'"0512","{r.start.month}/{r.start.day}/2025","{r.start:%I:%M %p}","15","{r.drawn}",'
                f'"{r.returned}","{r.net}"'
            ),
            preamble=["Reading Start,3/1/2025 00:00", "Total Usage,44.5", "UOM,kWh"],
        )
    ),
    "hours numbered from 1": Layout(
        table(
            "CUPS;Fecha;Hora;AE_kWh;AS_KWh;AE_AUTOCONS_kWh;REAL/ESTIMADO",
            lambda r: (
                f"ES0031400000000001AA0F;{r.start:%d/%m/%Y};{r.number};{comma(r.drawn)};"
                f"{comma(r.returned)};0;R"
            ),
        ),
        minutes=60,
    ),
    "hours that count on to 25:00": Layout(
        table(
            "cups;fecha;hora;consumo_kWh;metodoObtencion;energiaVertida_kWh",
            lambda r: f"ES0031;{r.start:%Y/%m/%d};{r.number:02}:00;{comma(r.drawn)};Real;{comma(r.returned)}",
        ),
        minutes=60,
    ),
    "settlement periods": Layout(
        table("Settlement Date,Settlement Period,kWh", lambda r: f"{r.start:%d-%b-%y},{r.number},{r.net}"),
        minutes=30,
    ),
    "year, month, day and hour apart": Layout(
        table(
            "Year,Month,Day,Hour,Energy (kWh)",
            lambda r: f"{r.start.year},{r.start.month},{r.start.day},{r.start.hour},{r.net}",
        ),
        minutes=60,
    ),
    "mean kW, ends known by the file's edges": Layout(
        table(
            "Data;Hora;Consumo registado, Ativa (kW);Injeção registada, Ativa (kW);Estado",
            lambda r: f"{r.end:%Y/%m/%d;%H:%M};{comma(4 * r.drawn)};{comma(4 * r.returned)};Real",
            preamble=["Dados Gerais", "CPE;PT0002000000000000AA", "Intervalo;15 min", ""],
        )
    ),
    "Finnish, in UTC": Layout(
        table(
            "Mittauspisteen tunnus;Tuotteen tyyppi;Resoluutio;Yksikkötyyppi;Lukeman tyyppi;Alkuaika;"
            "Määrä;Laatu",
            lambda r: (
                f"643000000000000001;8716867000030;PT15M;kWh;BN01;{r.start.astimezone(UTC):%FT%TZ};"
                f"{comma(r.drawn)};OK"
            ),
        ),
        "drawn",
    ),
    "Norwegian": Layout(
        table(
            "Fra;Til;KWH 60 Forbruk;Kvalitet",
            lambda r: f"{r.start:%d.%m.%Y %H:%M};{r.end:%d.%m.%Y %H:%M};{comma(r.drawn)};Målt",
        ),
        "drawn",
        60,
    ),
    "Polish, in long form": Layout(
        table(
            "Data i godzina;Wartość w kWh;Rodzaj",
            lambda r: f"{r.start:%F %H:%M};{comma(r.drawn)};pobór",
            lambda r: f"{r.start:%F %H:%M};{comma(r.returned)};oddanie",
        ),
        minutes=60,
    ),
    "Czech, with signs for directions": Layout(
        table(
            "Datum;+A/12345 [kW];Status;-A/12345 [kW];Status",
            lambda r: (
                f"{r.end:%d.%m.%Y %T};{comma(4 * r.drawn)};naměřená data OK;{comma(4 * r.returned)};"
                f"naměřená data OK"
            ),
        )
    ),
    "days and quarters side by side": Layout(
        table(
            "DATE_FROM;DATE_TO;VALUE;DATE_FROM;DATE_TO;VALUE",
            lambda r: (
                (f"{r.start:%d.%m.%Y} 00:00;{r.start:%d.%m.%Y} 23:59;18,2" if r.number == 1 else ";;")
                + f";{r.start:%d.%m.%Y %H:%M};{r.start + 14 * MINUTE:%d.%m.%Y %H:%M};{comma(r.drawn)}"
            ),
            preamble=["Strom - Wirkenergie (kWh);;;Strom - Wirkenergie (kWh);;", "kWh;;;kWh;;"],
        ),
        "drawn",
    ),
    "a total beside its tariffs and their counters": Layout(
        table(
            "Ablesezeitpunkt;Zaehlerstand Gesamt - 1.8.0;Verbrauch Gesamt - 1.8.0;"
            "Verbrauch Hochtarif - 1.8.1;Verbrauch Niedertarif - 1.8.2",
            lambda r: (
                f"{r.end.isoformat()};{r.drawn_so_far};{r.drawn};"
                + (f"{r.drawn};" if r.is_day else f";{r.drawn}")
            ),
            preamble=["Zeitraum;Letzter Monat", "Lieferrichtung: Bezug;;;;"],
        ),
        "drawn",
    ),
    "bare energy beside a peak demand, with late starts": Layout(
        table(
            "From,To,Duration,kWh,Demand (kW)",
            lambda r: f"{r.start + MINUTE:%F %H:%M},{r.end:%F %H:%M},00:15,{r.drawn},3.2",
        ),
        "drawn",
    ),
    "a column for the zone": Layout(
        table("Start,Time zone,kWh", lambda r: f"{r.start.astimezone(UTC):%F %T},UTC,{r.net}")
    ),
    "words that we do not know": Layout(
        table(
            "Ώρα;Κατανάλωση (kWh)",
            lambda r: f"{r.start:%d/%m/%Y %H:%M};{comma(r.drawn)}",
            preamble=["Αναφορά", ""],
        ),
        "drawn",
    ),
    "a range of times beside the date": Layout(
        table(
            "Datum\tTijdvak\tLevering normaal\tLevering dal\tTeruglevering\tGas (m³)",
            lambda r: (
                f"{r.start:%d-%m-%Y\t%H:%M} - {r.end:%H:%M}\t{comma(r.drawn * r.is_day)}\t"
                f"{comma(r.drawn * (not r.is_day))}\t{comma(-r.returned)}\t0,1"
            ),
            footer=["Totaal\t\t12,3\t4,5\t6,7\t8,9"],
        )
    ),
    "a range that looks like an offset": Layout(
        table("Period,Usage (kWh)", lambda r: f"{r.start:%F %H:%M}-{r.end:%H:%M},{r.net}")
    ),
    "four counters and peak powers": Layout(
        table(
            "time,Import T1 kWh,Import T2 kWh,Export T1 kWh,Export T2 kWh,L1 max W",
            lambda r: f"{r.end:%F %H:%M},{r.drawn_so_far},4651.000,{r.returned_so_far},0.000,{r.number * 7}",
        ),
        skipped=1,
    ),
    "a counter in Wh at Unix times": Layout(
        table("timestamp,meter_wh", lambda r: f"{r.end.timestamp() * 1000:.0f},{r.drawn_so_far * 1000:.0f}"),
        "drawn",
        skipped=1,
    ),
    "an inverter's four flows": Layout(
        table(
            "Date/Time,Energy Produced (Wh),Energy Consumed (Wh),Exported to Grid (Wh),"
            "Imported from Grid (Wh)",
            lambda r: (
                f"{r.start:%F %T %z},"
                + ",".join(f"{1000 * kwh:.0f}" for kwh in (r.solar, r.used, r.returned, r.drawn))
            ),
            footer=['Total,"1,234","2,345","3,456","4,567"'],
        )
    ),
    "an inverter with a battery": Layout(
        table(
            "Date time,Home (kW),Solar (kW),Battery (kW),Grid (kW)",
            lambda r: f"{r.start.isoformat()},{4 * r.used:.3f},{4 * r.solar:.3f},1.0,{4 * r.net + 1:.3f}",
        )
    ),
    "a row of units": Layout(
        table(
            [
                "Datum und Uhrzeit,Energie vom Netz bezogen,Energie ins Netz eingespeist",
                "[dd.MM.yyyy HH:mm],[Wh],[Wh]",
            ],
            lambda r: f"{r.start:%d.%m.%Y %H:%M},{1000 * r.drawn:.0f},{1000 * r.returned:.0f}",
        )
    ),
    "directions in a row above": Layout(
        table([",Import,Export", "Time,kWh,kWh"], lambda r: f"{r.start:%F %H:%M},{r.drawn},{r.returned}")
    ),
    "three phases": Layout(
        table(
            "Date/time UTC,Active energy Wh (A),Returned energy Wh (A),Active energy Wh (B),"
            "Active energy Wh (C)",
            lambda r: (
                f"{r.start.astimezone(UTC):%F %H:%M},{500 * r.drawn},{1000 * r.returned},"
                f"{300 * r.drawn},{200 * r.drawn}"
            ),
        )
    ),
    "phases and their total": Layout(
        table(
            "Time,L1 (W),L2 (W),L3 (W),Power (W)",
            lambda r: (
                f"{r.start:%F %T}," + ",".join(f"{share * r.drawn:.1f}" for share in (2000, 1200, 800, 4000))
            ),
        ),
        "drawn",
    ),
    "units in the cells": Layout(
        table(
            '"Time","Grid"',
            lambda r: (
                f"{r.start:%F %T}," + (f"{4 * r.net:.3f} kW" if r.net > 0.25 else f"{4000 * r.net:.0f} W")
            ),
            preamble=["sep=,"],
        )
    ),
    "general and controlled load": Layout(
        table(
            "NMI,Register,StartDate,EndDate,ProfileReadValue,RateTypeDescription,QualityFlag",
            *(
                lambda r, word=word, share=share: (
                    f"6001,{word[0]},{r.start:%d/%m/%Y %I:%M:%S %p},"
                    f"{r.start + 30 * MINUTE - MINUTE / 60:%d/%m/%Y %I:%M:%S %p},{share(r):.5f},{word},A"
                )
                for word, share in (
                    ("Generalusage", lambda r: r.drawn * 0.75),
                    ("Controlledload", lambda r: r.drawn / 4),
                    ("Solar", lambda r: r.returned),
                )
            ),
        ),
        minutes=30,
    ),
    "a replaced meter": Layout(
        table(
            "Meter serial,Start,kWh",
            lambda r: f"{'A1' if r.start.day % 2 else 'B2'},{r.start:%F %H:%M},{r.net}",
        )
    ),
    "names of days and months": Layout(
        table("When;Usage (kWh)", lambda r: f"{r.start:%A, %B %d, %Y %I:%M %p};{r.net:.4f}")
    ),
    "compact stamps": Layout(table("DATETIME|KWH", lambda r: f"{r.start:%Y%m%d%H%M}|{r.net}")),
    "a spreadsheet's count of days": Layout(
        table("Date,kWh", lambda r: f"{r.start.replace(tzinfo=UTC).timestamp() / 86400 + 25569:.8f},{r.net}")
    ),
    "spaces between the cells": Layout(table("date time kWh", lambda r: f"{r.start:%F %H:%M}   {r.net}")),
    **DAILY_LAYOUTS,
}

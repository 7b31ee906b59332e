"""A random book with known values, and a writer of it in random dialects."""

import csv
import gzip
import io
from datetime import date

import polars as pl

from cartera.months import add_months
from tests.inputs.reading import parquet, workbook, zipped

SPANISH = [
    *("enero", "febrero", "marzo", "abril", "mayo", "junio"),
    *("julio", "agosto", "septiembre", "octubre", "noviembre", "diciembre"),
]
HEADERS = {
    "month": ["Fecha de corte", "Mes", "As of date", "PERIODO"],
    "loan_id": ["Crédito", "No. de crédito", "Loan ID", "id_prestamo", "Nº Contrato"],
    "client_id": ["Cliente", "Núm. cliente", "CustomerID"],
    "balance": ["Saldo", "Saldo insoluto ($)", "Outstanding balance"],
    "days_past_due": ["Días de atraso", "DIAS_MORA", "DPD"],
    "status": ["Estatus", "Estado", "Loan status"],
    "origination_date": ["Fecha de otorgamiento", "Disbursement date"],
    "interest_rate": ["Tasa", "Tasa de interés anual"],
    "product": ["Producto", "Tipo de crédito"],
    "branch": ["Sucursal", "Agencia"],
    "amount": ["Monto recuperado", "Importe"],
    "cost": ["Gastos de cobranza", "Costo"],
    "due_date": ["Fecha de pago", "Vencimiento"],
    "principal": ["Capital", "Amortización"],
}
STATUSES = {
    "active": ["Vigente", "VENCIDO", "current", "al corriente"],
    "paid": ["Liquidado", "PAGADO", "Paid off"],
    "written_off": ["Castigado", "charged off", "QUEBRANTO"],
}
DAYS = [
    lambda day: day.isoformat(),
    lambda day: f"{day:%d/%m/%Y}",
    lambda day: f"{day.month}/{day.day}/{day.year}",
    lambda day: f"{day:%d.%m.%y}",
    lambda day: f"{day:%Y%m%d}",
    lambda day: f"{day:%Y-%m-%d} 00:00:00",
    lambda day: f"{day:%d/%m/%Y} 12:00:00 a. m.",
    lambda day: f"{day.day}-{SPANISH[day.month - 1][:3].upper()}-{day:%y}",
    lambda day: f"{day.day} de {SPANISH[day.month - 1]} de {day.year}",
    lambda day: f"{day:%b} {day.day}, {day.year}",
    lambda day: str((day - date(1899, 12, 30)).days),
]
MONTHS = [
    lambda day: f"{day:%Y%m}",
    lambda day: f"{day:%Y-%m}",
    lambda day: f"{day:%m/%Y}",
    lambda day: f"{SPANISH[day.month - 1][:3]}-{day:%y}",
    lambda day: f"{SPANISH[day.month - 1].title()} {day.year}",
    lambda day: f"{day:%B %Y}",
]
MONEY = ("balance", "amount", "cost", "principal", "income")


def random_book(rng):
    """Each kind's rows. Every loan file shows its decimal mark and date order, so none is ambiguous."""
    first = date(rng.randint(2005, 2030), rng.randint(1, 12), 1)
    months = [add_months(first, step) for step in range(2)]
    ids = [f"{n:05}" for n in sorted(rng.sample(range(1, 9999), 6))]
    terms = {
        loan: {
            "client_id": f"C{rng.randint(1, 4)}",
            "origination_date": date(first.year - 1, rng.randint(1, 12), rng.randint(1, 12)),
            "interest_rate": rng.randint(500, 6000) / 10_000,
            "product": rng.choice(["Avío", "Refaccionario, rural", "Tarjeta; oro"]),
            "branch": rng.choice(["Cañada", "León | Centro", 'La "Noria"']),
            "income": rng.choice([None, rng.randint(1, 10**8) / 100]),
        }
        for loan in ids
    }
    terms[ids[0]] |= {"origination_date": date(first.year - 1, 3, 25), "income": 1234.56}

    def cents():
        return (rng.randint(1, 10 ** rng.randint(1, 7)) * 100 + rng.randint(1, 99)) / 100

    loans = [
        {"month": month, "loan_id": loan, "balance": cents() * rng.choice([1, 1, 1, -1])}
        | {"days_past_due": rng.choice([0, 0, 31, 1200]), "status": rng.choice(list(STATUSES)), **terms[loan]}
        for month in months
        for loan in ids
    ]
    return {
        "loans": loans,
        "macro": [
            {"month": month, "series": name, "value": cents() * sign}
            for month in months
            for name, sign in (("inflación", -1), ("tiie", 1))
        ],
        "recoveries": [{"month": m, "loan_id": ids[1], "amount": cents(), "cost": cents()} for m in months],
        "schedules": [
            {"loan_id": loan, "due_date": date(first.year + 1, 5, 13 + at), "principal": cents()}
            for at, loan in enumerate(ids[:3])
        ],
    }


def clean_files(book):
    return {f"{kind}/{kind}.csv": pl.DataFrame(rows).write_csv() for kind, rows in book.items()}


def dialect_files(book, rng):
    files = {}
    for kind, rows in book.items():
        if kind == "macro" and rng.random() < 0.5:
            rows = pl.DataFrame(rows).pivot("series", index="month").to_dicts()
        if kind == "loans" and rng.random() < 0.6:
            for month in sorted({row["month"] for row in rows}):
                dropped = rng.choice(["month", None])
                own = [{k: v for k, v in row.items() if k != dropped} for row in rows if row["month"] == month]
                name = f"Cartera {rng.choice(MONTHS)(month).replace('/', '_')}"
                files |= in_dialect(f"loans/{name}", own, rng)
        else:
            files |= in_dialect(f"{kind}/datos", rows, rng)
    return files


def in_dialect(stem, rows, rng, forms=("text", "text", "text", "typed workbook", "text workbook", "parquet")):
    form = rng.choice(forms)
    names = rng.sample(list(rows[0]), len(rows[0]))
    case = rng.choice([str, str.upper, str.lower, " {} ".format])
    header = [case(rng.choice([name, *HEADERS[name]])) if name in HEADERS else name for name in names]
    rows = rng.sample(rows, len(rows))
    if form == "parquet":
        table = pl.DataFrame({title: [row[name] for row in rows] for name, title in zip(names, header, strict=True)})
        return {f"{stem}.parquet": parquet(table)}
    cell = (lambda name, value: value) if form == "typed workbook" else _speller(rng)
    grid = [[cell(name, row[name]) for name in names] for row in rows]
    if rng.random() < 0.3:
        grid.insert(rng.randrange(len(grid)), rng.choice([[], [""] * len(names)]))
    if "balance" in names and rng.random() < 0.4:
        total = {"loan_id": "TOTAL", "balance": cell("balance", round(sum(row["balance"] for row in rows), 2))}
        grid.append([total.get(name, "") for name in names])
    titles = rng.choice([[], [["Caja Rural, S.C."], ["Impreso el 05/02/2001"], []]])
    grid = [*titles, header, *grid, *rng.choice([[], [[], ["Fuente: sistema de crédito"]]])]
    if form != "text":
        return {f"{stem}.xlsx": workbook({"Hoja1": grid})}
    text = io.StringIO()
    quoting, end = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]), rng.choice(["\n", "\r\n"])
    csv.writer(text, delimiter=rng.choice(",;\t|"), quoting=quoting, lineterminator=end).writerows(grid)
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]))
    packed = {".csv": content, ".txt": content, ".csv.gz": gzip.compress(content, mtime=0)}
    suffix, content = rng.choice([*packed.items(), (".zip", zipped({"export.csv": content}))])
    return {stem + suffix: content}


def _speller(rng):
    """How one file writes each value."""
    day = rng.choice(DAYS)
    month = rng.choice([day, *MONTHS])
    mark = rng.choice(".,")
    marks = str.maketrans({".": mark, ",": rng.choice(["", "," if mark == "." else ".", " ", "\xa0"])})
    currency = rng.choice(["{}", "${}", "$ {}", "{} €", "S/ {}", "{} MXN"])
    negative = rng.choice(["-{}", "({})"])
    rate = rng.choice(["{0:.4f}", "{1:.2f}", "{1:.2f}%", "{1:.2f} %"])
    missing = rng.choice(["", "N/E", "ND", "-"])

    def cell(name, value):
        if value is None:
            return missing
        if isinstance(value, date):
            return (month if name == "month" else day)(value)
        if name == "interest_rate":
            return rate.format(value, value * 100).translate(marks)
        if name == "status":
            return rng.choice(STATUSES[value])
        if isinstance(value, str):
            return rng.choice([value, f" {value} "])
        digits = (f"{abs(value):,.2f}" if isinstance(value, float) else f"{value:,}").translate(marks)
        digits = currency.format(digits) if name in MONEY else digits
        return negative.format(digits) if value < 0 else digits

    return cell

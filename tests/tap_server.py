"""A TAP service and a name resolver on loopback, which can be told to misbehave."""

import io
import re
import ssl
import subprocess
import threading
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qs, unquote

import numpy as np
import pandas as pd
from astropy.table import Table

from binfrac.cluster.cone import simulate_cone
from binfrac.config.sources import Simulation
from binfrac.isochrone.grid import select_isochrone
from binfrac.isochrone.offline import parsec_grid
from binfrac.sky import unit_vectors

MAINTENANCE = b"<!DOCTYPE html><html><body>Down for maintenance</body></html>"
JOB = (
    '<?xml version="1.0"?><uws:job xmlns:uws="http://www.ivoa.net/xml/UWS/v1.0">'
    "<uws:jobId>{}</uws:jobId><uws:phase>{}</uws:phase></uws:job>"
)
_ISOCHRONE = select_isochrone(parsec_grid(), 9.6, None, nearest=True)
FILE = b"# MH logAge Mini Gmag G_BPmag G_RPmag\n" + b"".join(
    b"0.05 9.6 %.6f %.4f %.4f %.4f\n" % row
    for row in zip(_ISOCHRONE.mass, *_ISOCHRONE.magnitudes.values(), strict=True)
)


# A guess at DR4, which lacks some of DR3's columns and has new ones.
DR4_COLUMNS = ["source_id", "ref_epoch", "ra", "dec", "parallax", "parallax_error", "pmra", "pmdec"]
DR4_COLUMNS += [
    f"phot_{band}_mean_{value}"
    for band in ("g", "bp", "rp")
    for value in ("mag", "flux_over_error")
] + ["pmra_error", "pmdec_error", "astrometric_params"]

# Invented values for two clusters and a star, in the form of Sesame's XML.
NAMED = {
    "Cl Simulated 1": "<otype>OpC</otype><jradeg>132.85</jradeg><jdedeg>+11.81</jdedeg>"
    "<pm><v>11.4</v><pmRA>-11.0</pmRA><pmDE>-2.9</pmDE></pm><plx><v>1.16</v><e>0.01</e></plx>",
    "NGC 2219": "<otype>OpC</otype><jradeg>91.7</jradeg><jdedeg>-2.0</jdedeg>"
    "<pm><pmRA>-11</pmRA><pmDE>-2.9</pmDE></pm><plx><v>1.6</v></plx>",
    "Simulated star": "<otype>PM*</otype><jradeg>10</jradeg><jdedeg>10</jdedeg>",
}


def sesame(name):
    found = NAMED.get(name, "<INFO>*** Nothing found ***</INFO>")
    return (
        f'<Sesame><Target><Resolver name="S=Simbad">{found}</Resolver></Target></Sesame>'.encode()
    )


def infrared(cone):
    """Simulated 2MASS and WISE under IRSA's names, from a parabola in each star's colour."""
    colour = (cone["phot_bp_mean_mag"] - cone["phot_rp_mean_mag"]).clip(upper=3.5)
    g_minus_j, rng = 1.4 * colour - 0.12 * colour**2, np.random.default_rng(1)
    table = pd.DataFrame(index=cone.index)
    for name, error, stretch in (
        ("j_m", "j_msigcom", 1.0),
        ("h_m", "h_msigcom", 1.27),
        ("k_m", "k_msigcom", 1.34),
        ("w1mpro", "w1sigmpro", 1.38),
        ("w2mpro", "w2sigmpro", 1.38),
    ):
        table[name] = rng.normal(cone["phot_g_mean_mag"] - stretch * g_minus_j, 0.03).round(3)
        table[error] = 0.03
    return table


def cross_matched(cone):
    """The stars that 2MASS would have. The faintest are upper limits in Ks."""
    table = cone.join(infrared(cone).rename(columns={"k_m": "ks_m", "k_msigcom": "ks_msigcom"}))
    limit = table["ks_m"] > 15.3
    table["ks_msigcom"] = table["ks_msigcom"].mask(limit)
    return table.assign(ph_qual=np.where(limit, "AAU", "AAA"))[table["j_m"] < 16.5]


def selected(stars, query, in_cone):
    """The rows that meet the query's conditions."""
    if circle := re.search(r"pmra - \((.+?)\).+?pmdec - \((.+?)\), 2\) < (\S+)", query):
        pmra, pmdec, square = map(float, circle.groups())
        stars = stars[(stars["pmra"] - pmra) ** 2 + (stars["pmdec"] - pmdec) ** 2 < square]
    for condition in re.findall(r"parallax [+-] \S+ \* \S*parallax_error [<>] \S+", query):
        stars = stars.query(condition.replace("gaia.", ""))
    if in_cone:
        ra, dec, radius = map(float, re.search(r"CIRCLE\('ICRS', (.+?)\)", query)[1].split(","))
        cosine = unit_vectors(stars["ra"], stars["dec"]) @ unit_vectors(ra, dec)
        stars = stars[cosine > np.cos(np.radians(radius))]
    return stars


def votable(query, fault, simulation=None):
    """In the columns that the query selects: simulated stars wherever it looks, or else those of a
    table, which stands in for the sky.
    """
    if "TAP_SCHEMA" in query:
        listed = DR4_COLUMNS if "'gaiadr4.gaia_source'" in query else []
        Table({"column_name": np.array(listed, str)}).write(
            stream := io.BytesIO(), format="votable"
        )
        return stream.getvalue()
    extra = {"solution_id": 1636148068921376768, "astrometric_params_solved": 31}
    extra |= {"nu_eff_used_in_astrometry": 1.5, "pseudocolour": float("nan")}
    if isinstance(simulation, pd.DataFrame):
        cone = selected(simulation, query, True)
    else:
        cone = simulate_cone(simulation or Simulation(systems=300, field_stars=100))
        cone = selected(cone, query, False)
    cone = cone.assign(**extra, ruwe=cone.get("ruwe", 1.0), phot_bp_rp_excess_factor=1.2)
    if "gaiadr4" in query:
        cone = cone[[name for name in DR4_COLUMNS if name in cone]].assign(ref_epoch=2017.5)
    cone["source_id"] += 598619935988243840
    columns = query.removeprefix("SELECT ").split(" FROM ")[0].split(", ")
    if "tmass_original_valid" in query:
        cone, columns = cross_matched(cone), [name.partition(".")[2] for name in columns]
    table = Table(Table.from_pandas(cone[columns]), masked=True)
    if "parallax" in columns and len(table):
        table["parallax"].mask[0] = True
    if fault == "upper case":
        table.rename_columns(columns, [name.upper() for name in columns])
    stream = io.BytesIO()
    table[: 0 if fault == "empty" else None].write(stream, format="votable")
    content = stream.getvalue().replace(
        b"<TABLE", b'<INFO name="QUERY_STATUS" value="OK"/><TABLE', 1
    )
    if fault == "overflow":  # TAP puts this mark after the table.
        return content.replace(b"</TABLE>", b'</TABLE><INFO name="QUERY_STATUS" value="OVERFLOW"/>')
    return content[: len(content) // 2] if fault == "truncated" else content


class Handler(BaseHTTPRequestHandler):
    def log_message(self, *_):
        pass

    def reply(self, status, body=b"", **headers):
        self.send_response(status)
        for name, value in {"Content-Length": len(body), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(body)

    def do_POST(self):
        server = self.server
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        if self.path.endswith("/phase"):
            server.commands.append((self.path, form["PHASE"][0]))
            self.reply(303, Location=self.path.removesuffix("/phase"))
            return
        server.jobs.append({"path": self.path} | {key: values[0] for key, values in form.items()})
        server.fault, server.polls = server.faults.pop(0) if server.faults else None, 0
        if server.fault == "hang":
            server.closing.wait(30)
        elif server.fault == "500":
            self.reply(500, b"Internal error")
        elif server.fault == "maintenance":
            self.reply(200, MAINTENANCE)
        else:
            self.reply(303, Location=f"{server.url}/async/{len(server.jobs)}")

    def do_GET(self):
        server, fault = self.server, self.server.fault
        if self.path.endswith("/file"):
            server.jobs.append({"path": self.path})
            self.reply(200, FILE)
        elif "/-oxp/" in self.path:
            server.names.append(unquote(self.path.partition("?")[2]))
            self.reply(200, sesame(server.names[-1]))
        elif job := re.search(r"/async/(\d+)$", self.path):
            server.polls += 1
            running = (
                server.polls < (8 if fault in ("queued", "executing") else 4) or fault == "endless"
            )
            ended = "ERROR" if fault in ("error", "fewer columns", "too slow") else "COMPLETED"
            down = server.polls <= {"dropped polls": 3, "outage": 6}.get(fault, 0)
            phase = ("QUEUED" if fault == "queued" else "EXECUTING") if running else ended
            self.reply(503 if down else 200, JOB.format(job[1], phase).encode())
        elif self.path.endswith("/error") and fault == "fewer columns":
            self.reply(200, b"<INFO>Unknown column nu_eff_used_in_astrometry</INFO>")
        elif self.path.endswith("/error") and fault == "too slow":
            self.reply(200, b"<INFO>Maximum execution time (5400 s) reached. Job aborted.</INFO>")
        elif self.path.endswith("/error"):
            self.reply(200, b"<INFO>unknown table</INFO>")
        elif self.path.endswith("/results/result"):
            self.reply(303, Location=f"{server.url}/stored")
        elif fault == "hang on result":
            server.closing.wait(30)
        elif fault == "html result":
            self.reply(200, MAINTENANCE)
        else:
            self.reply(200, votable(server.jobs[-1]["QUERY"], fault, server.simulation))


def self_signed(folder):
    """A certificate for 127.0.0.1 that nothing trusts yet, and its key."""
    certificate, key = folder / "certificate.pem", folder / "key.pem"
    options = "req -x509 -nodes -days 1 -newkey ec -pkeyopt ec_paramgen_curve:prime256v1"
    options += " -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    command = ["openssl", *options.split(), "-out", certificate, "-keyout", key]
    subprocess.run(command, check=True, capture_output=True)
    return certificate, key


@contextmanager
def tap_server(*faults, simulation=None, tls=None):
    """Each job meets the next of `faults`, and later jobs succeed. `tls` is from `self_signed`."""
    server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
    if tls:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.load_cert_chain(*tls)
        server.socket = context.wrap_socket(server.socket, server_side=True)
    origin = f"{'https' if tls else 'http'}://127.0.0.1:{server.server_port}"
    server.url = f"{origin}/tap-server/tap"
    server.faults, server.fault, server.jobs, server.closing = (
        list(faults),
        None,
        [],
        threading.Event(),
    )
    server.resolver = f"{origin}/nph-sesame"
    server.simulation, server.commands, server.names = simulation, [], []
    threading.Thread(target=server.serve_forever, args=[0.02], daemon=True).start()
    try:
        yield server
    finally:
        server.closing.set()
        server.shutdown()
        server.server_close()

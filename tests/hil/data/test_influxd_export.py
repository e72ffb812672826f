import urllib.parse
import urllib.request

from tests.data_files import OUTDOOR, POWER, ROOM, START_UNIX, STEP, assert_is_the_record, read
from tests.influxd import Influxd


def test_what_a_real_server_exports(tmp_path):
    points = [
        f"house,place={place},site=a {field}={value} {(START_UNIX + STEP * k) * 10**6}"
        for place, field, values in (
            ("hall", "P", POWER),
            ("hall", "T", ROOM),
            ("roof", "T", OUTDOOR),
        )
        for k, value in enumerate(values)
    ]
    with Influxd(tmp_path) as server:
        server.query("CREATE DATABASE home")
        server.write("\n".join(points), "home")
        for grouping in ("", "GROUP BY *"):
            query = urllib.parse.urlencode({"db": "home", "q": f"SELECT * FROM house {grouping}"})
            request = urllib.request.Request(
                f"{server.url}/query?{query}", headers={"Accept": "application/csv"}
            )
            with urllib.request.urlopen(request) as response:
                (tmp_path / "out.csv").write_bytes(response.read())
            assert_is_the_record(read(tmp_path / "out.csv", "P", "T,place=hall", "T,place=roof"))

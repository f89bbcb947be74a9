import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from dvpspot.errors import DvpspotError
from dvpspot.formats import tables
from dvpspot.formats.csv_output import write_table
from dvpspot.formats.points.lists import (
    read_ground_points,
    read_measurements,
    write_ground_points,
    write_measurements,
)
from dvpspot.orientation.points import GroundPoint, Measurement

CLEAN = "id,x,y,z\n007,319520.99,4531596.85,-11.5\nÉglise,320520.5,4532596,812\n"
POINTS = [
    GroundPoint("007", x=319520.99, y=4531596.85, z=-11.5),
    GroundPoint("Église", x=320520.5, y=4532596, z=812),
]
BODY = CLEAN.partition("\n")[2]
SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=150)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    folder = tmp_path_factory.mktemp("lists")

    def save(text="", encoding="utf-8", name="points.csv"):
        (folder / name).write_bytes(text.encode(encoding))
        return folder / name

    return save


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_encodings(saved, encoding):
    assert read_ground_points(saved(CLEAN, encoding)) == POINTS


@pytest.mark.parametrize(
    "header", ["id,x,y,z\n", "Point ID,E,N,H\n", "# Name,Easting (m),Northing [m],Elev\n", ""]
)
@pytest.mark.parametrize("title", ["", "Survey of x and y, by GPS\n\n# 3 days, 2 teams\n"])
@pytest.mark.parametrize(("delimiter", "mark"), [*zip(",;;\t\t  ", "..,.,.,", strict=True), (", ", ".")])
def test_dialects(saved, header, title, delimiter, mark):
    header = header.replace("Point ID", "Point_ID") if delimiter == " " else header
    text = (header + BODY).replace(",", delimiter).replace(".", mark)
    points = read_ground_points(saved(title + text))
    assert points == POINTS and not points.geographic


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", ",,\r\n,,,,\r\n"),
        CLEAN + CLEAN,
        "sep=,\n" + CLEAN,
        "id,x,y,z\n,m,m,m\n--,--,--,--\n" + BODY,
        'Z,note,North,East,ID\n−11.5,"a, ""b""\nc","4,531,596.85",319 520.99 m,="007"\n'
        "812,,4532596,320520.5,Église",
        "id,X (northing),Y (easting),h\n007,4531596.85,319520.99,-11.5\nÉglise,4532596,320520.5,812",
        "N°;X;Y;Z\n007;319.520,99;4.531.596,85;-11,5\nÉglise;320.520,5;4.532.596;812",
        'id x y z remark\n007  319520.99 4531596.85 -11.5 by the gate\n"Église" 320520.5 4532596 812',
    ],
)
def test_habits(saved, text):
    assert read_ground_points(saved(text)) == POINTS


def test_roles_partial_points_and_sigmas(saved):
    rows = "A,Check,1,2,,0.5,\nB,,,,3,,0.25\nC,GCP,1,2,3,4,5"
    expected = [
        GroundPoint("A", "check", 1, 2, None, 0.5),
        GroundPoint("B", z=3, sigma_z_m=0.25),
        GroundPoint("C", "control", 1, 2, 3, 4, 5),
    ]
    assert read_ground_points(saved("id,role,x,y,z,sigma_xy,sigma_z\n" + rows)) == expected
    assert read_ground_points(saved(rows)) == expected
    assert read_ground_points(saved("id,x,y,sx,sy\nA,1,2,1,7"))[0].sigma_xy_m == 5


@pytest.mark.parametrize(
    "text",
    [
        "id,lat,lon,h\nA,-21.2575,55.51,9",
        "id;Longitude (°);Latitude (°);h\nA;55,510;-21,2575;9",
        "id,x,y,z\nA,55°30'36\"E,21°15'27\"S,9",
        "id,lon,lat,h\nA,55 30 36,-21:15:27.0,9",
        "id,lon,lat,h\nA,E 55° 30.6′,21d15m27sS,9",
        "A 21°15'27\"S 55°30'36\"E 9",
    ],
)
def test_geographic(saved, text):
    points = read_ground_points(saved(text))
    path = saved()
    write_ground_points(path, points)
    again = read_ground_points(path)
    assert points.geographic and again.geographic and again == points
    assert (points[0].x, points[0].y, points[0].z) == pytest.approx((55.51, -21.2575, 9), abs=1e-12)


def test_sign_of_an_angle_under_one_degree(saved):
    assert read_ground_points(saved("id,lon,lat\nA,-0°30',51"))[0].x == -0.5


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,x,y,z\nA,1,2,3\n\nA,1,2,4", "line 4: point 'A' has other values on line 2"),
        ("id,x,y,z\nA,1,2,nan", "line 2: z 'nan' is not a finite"),
        ("id,x,y,z\nA,1e999,2,3", "line 2: x '1e999' is not a finite"),
        ("id,x,y,z,sigma_z\nA,1,2,3,0", "line 2: sigma_z '0' is not positive"),
        ("id,x,y,z\nA,1,,3", "line 2: .* only one of x and y"),
        ("id,x,y,z\nA,1,5,2,5,3,5", "line 2: there are 7 values for 4 columns"),
        ("id x y z\nA 1 2", "line 2: there are 3 values"),
        ("id\tx\ty\tz\nA\t1\t2\t1,234", "line 2: z '1,234' may mean 1.234 or 1234"),
        ("id;x;y;z\nA;1,5;2;1.234", "line 2: z '1.234' may mean"),
        ("id,role,x,y\nA,CP,1,2", "line 2: role 'CP' is neither"),
        ("id,x,east,y\nA,1,2,3", "line 1: .*'x' and 'east'"),
        ("id,x,y,z (px)\nA,1,2,3", "line 1: .* in px"),
        ("id,x,y,ngf\nA,1,2,3", "line 1: .* if 'ngf' is the height"),
        ("x,y,z\n1,2,3", "line 1: .* named id"),
        ("a,b,c,d\nA,1,2,3", "line 1: the column names .* not known"),
        ("1,2,3", "line 1: 3 columns with no header"),
        ("319520.99,4531596.85,11,4", "line 1: id .* looks like a coordinate"),
        ("id,lon,lat\nA,319520,4531596", "line 2: lon .* not a longitude"),
        ("id,lon,lat\nA,55°61',21", "line 2: .* under 60"),
        ("id,x,y\nA,21°15'S,55°30'E", "line 2: .* should be E or W"),
        ('id,x,y\n"A,1,2\nB,3,4', "line 2: a quotation mark"),
        ("id,x,y\nA,1,2\nTotal,1,2", "line 3: .* summary row"),
        ("id,x,y\nA\0,1,2", "line 2: a zero byte"),
        ("id,x,y\n#1,1,2", "holds no points"),
        ("", "holds no points"),
    ],
)
def test_refusals_name_the_line_and_the_cause(saved, text, message):
    with pytest.raises(DvpspotError, match=rf"points\.csv.*{message}"):
        read_ground_points(saved(text))


@pytest.mark.parametrize(
    ("name", "encoding"), [("Репер 1", "cp1251"), ("控制点", "gbk"), ("基準点", "cp932")]
)
def test_a_doubtful_code_page_is_not_guessed(saved, name, encoding):
    with pytest.raises(DvpspotError, match=r"line 3: .* save the file as UTF-8"):
        read_ground_points(saved(CLEAN.replace("Église", name), encoding))


@pytest.mark.parametrize("limit", ["MAX_BYTES", "MAX_LINES"])
def test_limits(saved, monkeypatch, limit):
    monkeypatch.setattr(tables, limit, 2)
    with pytest.raises(DvpspotError, match="over the limit"):
        read_ground_points(saved(CLEAN))


@pytest.mark.parametrize(
    "text",
    ["id,scene,col,row,sigma\n007,01,11.5,21,", "Image;Line;Sample;Point\n01;21;11,5;007", "007 01 11.5 21"],
)
@pytest.mark.parametrize("origin", [0, 0.5, 1])
def test_measurements(saved, text, origin):
    assert read_measurements(saved(text), origin) == [Measurement("007", "01", 11.5 - origin, 21 - origin)]


def test_ids_that_look_alike_are_one_point(saved):
    text = "id,scene,col,row\nVieille \u00e9glise,a,1,2\nVieille\u00a0e\u0301glise,b,3,4"
    assert [each.id for each in read_measurements(saved(text))] == ["Vieille église"] * 2


def test_measurement_refusals(saved):
    with pytest.raises(DvpspotError, match="line 3: point 'A' in 'left' has other values on line 1"):
        read_measurements(saved("A,left,1,2\nA,right,1,2\nA,left,1,3"))
    with pytest.raises(DvpspotError, match="pixel origin"):
        read_measurements(saved("A,left,1,2"), 2)


def test_the_spot_block(data):
    ground = read_ground_points(data / "spot-block" / "ground.csv")
    assert [sum(point.role == role for point in ground) for role in ("control", "check")] == [6, 92]
    assert len({item.id for item in read_measurements(data / "spot-block" / "measurements.csv")}) == 118


names = st.text("Aé点07 ,;|\t\n\"'#%/=+-@.", min_size=1, max_size=6).filter(lambda name: name == name.strip())
numbers = st.floats(allow_nan=False, allow_infinity=False) | st.integers(0, 999_999).map(lambda n: n / 1000)
sigmas = numbers.filter(lambda value: value > 0)
pixels = st.integers(-1000, 10**6).map(lambda n: n / 8)
ground_points = st.builds(
    GroundPoint,
    names,
    st.sampled_from(["control", "check"]),
    numbers,
    numbers,
    st.none() | numbers,
    sigmas,
    sigmas,
)


@SEEDED
@given(st.lists(ground_points, max_size=4, unique_by=lambda point: point.id))
def test_ground_points_round_trip(saved, points):
    path = saved()
    write_ground_points(path, points)
    assert read_ground_points(path) == points


@SEEDED
@given(
    st.lists(
        st.builds(Measurement, names, names, pixels, pixels, sigmas), max_size=4, unique_by=lambda m: m.id
    ),
    st.sampled_from([0, 0.5, 1]),
)
def test_measurements_round_trip(saved, measurements, origin):
    path = saved()
    write_measurements(path, measurements, origin)
    assert read_measurements(path, origin) == measurements


@SEEDED
@given(
    st.lists(st.sampled_from([*',; \t\n\n"#.-°E(', "id", "x", "y", "z", "lon", "lat", "1", "2.5"])).map(
        "".join
    )
)
def test_any_text_gives_points_or_one_sentence(saved, text):
    for read in (read_ground_points, read_measurements):
        try:
            assert all(point.id for point in read(saved(text)))
        except DvpspotError as error:
            assert "points.csv" in str(error) and "\n" not in str(error)


def test_table_text_stays_text_in_a_spreadsheet(tmp_path):
    write_table(tmp_path / "t.csv", ["id", "x"], [["=A1", -1.5], ["-7", None], ["@é", 2]])
    assert (tmp_path / "t.csv").read_text("utf-8").splitlines() == ["\ufeffid,x", "'=A1,-1.5", "-7,", "'@é,2"]

"""No column is dropped unseen, and users can name theirs."""

import json

import networkx as nx
import pytest
from reading import network, points, quiet, refused, speeds, told, trace, written
from support import make

import mecgym
from mecgym.data.networks.reader import read_network
from mecgym.episodes.source import Source

ROWS = "".join(f"{time},{'ab'[time % 3 == 0]},{1 + time % 7}\n" for time in range(200))


def test_used_and_unused_columns_are_told(tmp_path):
    with told("read with 'ts' as the time, 'type' as the service, 'count' as the count; not used: column 1, which has"):
        trace(tmp_path, ",ts,type,count\n0,5,a,1\n1,6,a,2")
    with told("'lat' as the latitude, 'lon' as the longitude; not used: 'x', 'y', 'height'"):
        points(tmp_path, "lat,lon,x,y,height\n1,2,3,4,5")
    with told("not used: 'cost'"):
        network(tmp_path, "source,target,cost\na,b,5")
    with told("not used: 'service'"):
        trace(tmp_path, "user,time,x,y,service\n1,0,0,0,a\n1,5,90,0,a")
    with told("the links' 'weight' is not used"):
        read_network(nx.Graph([(0, 1, {"weight": 3})]))


@pytest.mark.parametrize("title", ["num_requests", "Number of requests", "nReqs", "request_count", "hits"])
def test_other_titles_for_the_count(tmp_path, title):
    with told(f"{title!r} as the count"):
        assert trace(tmp_path, f"time,service,{title}\n0,a,4\n1,a,9").count.tolist() == [4, 9]


@pytest.mark.parametrize(
    ("read", "text", "role", "title"),
    [
        (trace, "time,service,Anzahl\n0,a,4\n1,a,9", "trace.count", "Anzahl"),
        (trace, "time,service,n\n0,a,4\n1,a,9", "trace.count", "n"),
        (trace, "time,service,region\n0,a,x\n1,a,y", "trace.place", "region"),
        (trace, "time,service,cell_id\n0,a,7\n1,a,8", "trace.place", "cell_id"),
        (trace, "time,Dienst\n0,a\n1,b\n2,a", "trace.service", "Dienst"),
        (trace, "time,car,lat,lon\n0,a,1,2\n1,a,1,2", "trace.user", "TITLE"),
        (network, "source,target,weight\na,b,4", "topology.bandwidth", "weight"),
        (
            network,
            "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 max_rate 4 ] ]",
            "topology.bandwidth",
            "max_rate",
        ),
    ],
)
@quiet
def test_an_unfilled_role_is_asked_about_and_either_answer_works(tmp_path, read, text, role, title):
    with refused(f'add --columns "{role}={title}"; if'):
        read(tmp_path, text)
    yes, no = (read(tmp_path, text, f"{role}={answer}") for answer in (title.replace("TITLE", "car"), ""))
    field = role.partition(".")[2]
    assert str(getattr(yes, field)) != str(getattr(no, field, None))


@quiet
@pytest.mark.parametrize(
    ("title", "columns"), [("requests_per_minute", ()), ("requests (1/min)", ()), ("rate", "count=rate (req/min)")]
)
def test_a_rate_holds_until_the_next_row(tmp_path, title, columns):
    assert trace(tmp_path, f"time,{title}\n0,4\n300,9\n600,1", columns).count == pytest.approx([20, 45, 5])


def test_a_rate_needs_its_unit_and_common_times(tmp_path):
    with refused("'rate' seems to be a rate; state its unit"):
        trace(tmp_path, "time,rate\n0,4\n300,9", "count=rate")
    with refused("are not given at common, regular times"):
        trace(tmp_path, "time,place,requests/s\n0,a,4\n1,b,4\n60,a,9\n61,b,9")


def test_a_trace_without_services_has_one(tmp_path):
    text = "TIMESTAMP,ContextTokens,GeneratedTokens\n2023-11-16 18:15:46.5000000,374,44\n2023-11-16 18:15:50,396,109"
    with told("not used: 'ContextTokens', 'GeneratedTokens'"):
        read = trace(tmp_path, f"Date,2024-05-01\n{text}")
    assert (read.time.tolist(), read.service.tolist(), read.count.tolist()) == ([0, 3.5], [0, 0], [1, 1])


@pytest.mark.parametrize(
    "columns",
    [
        "time=Zeit,service=Dienst,count=Zahl, gesamt",
        ["trace.time=zeit", "service=Dienst,count=Zahl, gesamt"],
        {"time": "Zeit", "service": "Dienst", "count": "Zahl, gesamt"},
    ],
)
def test_named_columns_give_the_instance_of_the_usual_titles(tmp_path, problem, columns):
    usual = mecgym.generate(problem, "small", trace=written(tmp_path, f"time,service,count\n{ROWS}", "usual"))
    own = written(tmp_path, f'Zeit,Dienst,"Zahl, gesamt"\n{ROWS}')
    env = make(problem, preset="small", trace=own, columns=columns)
    env.reset(seed=0)
    assert env.unwrapped.instance == usual


def test_columns_on_the_command_line(cli, tmp_path):
    sites, users = written(tmp_path, "E,N\n0,0\n0.2,0", "sites"), written(tmp_path, "a,b\n10,20", "users")
    words = ["generate", "placement", "--sites", sites, "--users", users, "--out", "out.json"]
    ways = "sites.x=E (km),sites.y=N (km)", "users.x=a,users.y=b"
    for flags in (["--columns", ways[0], "--columns", ways[1]], ["--set", f"columns={json.dumps(ways)}"]):
        assert cli(*words, *flags)[0] == 0
        instance = mecgym.load_instance(tmp_path / "out.json")
        assert (instance.stations.x.tolist(), instance.users.y.tolist()) == ([0, 200], [20])
    assert Source("placement", sites=sites, users=users, columns=ways).describe()["columns"] == list(ways)


@quiet
def test_a_name_outweighs_a_usual_title(tmp_path):
    assert trace(tmp_path, "time,count,ok\n0,5,1\n1,5,2", "count=ok").count.tolist() == [1, 2]
    assert trace(tmp_path, "time,sent_ms\n0,0\n1,500", "time=sent_ms").time.tolist() == [0, 0.5]
    assert points(tmp_path, "lat,lon,e,n\n1,2,300,400", "x=e,y=n") == [[300, 400]]
    assert speeds(tmp_path, "A,Z,w\na,b,300", "source=A,target=Z,bandwidth=w (Mbps)") == {"a-b": 0.3}


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ("cuont=n", "columns: unknown role 'cuont' (did you mean 'count'?)"),
        ("tarce.count=n", "columns: unknown file 'tarce'"),
        ("count", "columns: must be ROLE=TITLE"),
        (3, "columns: must be ROLE=TITLE"),
        ("count=a,count=b", "columns: names the count of the trace twice"),
        ("x=east", "columns: names the x, which needs sites or users"),
        ("count=absent", "and with 'absent' for the count, but it begins 'time,service,count'"),
    ],
)
def test_bad_names(tmp_path, columns, words):
    with refused(words):
        mecgym.generate("placement", trace=written(tmp_path, f"time,service,count\n{ROWS}"), columns=columns)


def test_two_columns_for_one_role(tmp_path):
    with refused("'time_s' and 'time_ms' could both be the time"):
        trace(tmp_path, "time_s,time_ms\n0,0\n1,1000")
    with refused("two columns are called '1'"):
        trace(tmp_path, "HashFunction,1,1\nf,2,3")

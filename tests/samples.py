"""One small network in each format."""

import numpy as np

NET = """<NUMBER OF ZONES> 2
<NUMBER OF NODES> 4
<FIRST THRU NODE> 3
<NUMBER OF LINKS> 5
<END OF METADATA>

~\tinit_node\tterm_node\tcapacity\tlength\tfree_flow_time\tb\tpower\tspeed\ttoll\tlink_type\t;
\t1\t3\t10.5\t1\t1.5\t0.15\t4\t50\t2\t1\t;
\t1\t4\t20\t2\t2.25\t0.15\t4\t50\t0\t1\t;
\t3\t2\t20\t3\t3\t0.15\t4\t50\t0\t1\t;
\t4\t2\t30\t4\t2.5\t0.15\t4\t50\t0\t1\t;
\t2\t1\t30\t5\t4\t0.15\t4\t50\t0\t1\t;
"""
TRIPS = """<NUMBER OF ZONES> 2
<TOTAL OD FLOW> 48.5
<END OF METADATA>

Origin 1
 1 : 1.0; 2 : 40.5;
Origin 2
 1 : 7.0;
"""
LINKS = """from,to,capacity,free_flow_time,name
1,3,10.5,1.5,Straße
1,4,20,2.25,a
3,2,20,3,b
4,2,30,2.5,c
2,1,30,4,d
"""
LONG = "origin,destination,demand\n1,1,1\n1,2,40.5\n2,1,7\n"
SQUARE = ",2,1\n1,40.5,1\n2,0,7\n"
GMNS = {
    "config.csv": "dataset_name,long_length,speed\nsample,km,kph\n",
    "node.csv": """node_id,zone_id,node_type,x_coord,y_coord
A,north,centroid,0,1
B,south,centroid,0,-1
=C,north,,1,0
""",
    "link.csv": """\
link_id,from_node_id,to_node_id,directed,length,free_speed,lanes,capacity,allowed_uses,\
VDF_fftt1,VDF_cap1
-a,A,=C,FALSE,2,60,2,10,auto,,
b,=C,B,true,3,90,3,10,,,
c,A,B,1,9,60,1,10,,3.5,25
d,A,B,1,1,5,1,10,walk,,
""",
    "demand.csv": "o_zone_id,d_zone_id,volume\nnorth,south,60\n",
}


def write(folder, files):
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder


def facts(network):
    """What a result depends on, but for which nodes can be passed."""
    ids = np.array(network.node_ids, object)
    arrays = (
        ids[network.tails],
        ids[network.heads],
        network.free_flow_time,
        network.coefficient,
        network.capacity,
        network.power,
        network.demand,
    )
    return [array.tolist() for array in arrays], network.pairs, network.intrazonal_demand

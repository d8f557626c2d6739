"""Print the load on each foot. Run beside: kinebridge demo --to zmq://"""

import json
import sys

import zmq

subscriber = zmq.Context().socket(zmq.SUB)
subscriber.connect(sys.argv[1] if len(sys.argv) > 1 else "tcp://127.0.0.1:39590")
subscriber.subscribe("")  # or one subject's name
while True:
    subject, text = subscriber.recv_multipart()
    forces = json.loads(text)["forces"]
    print(subject.decode(), forces["left_foot"][1], forces["right_foot"][1], flush=True)

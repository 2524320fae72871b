"""Makes one call to GoBGP's gRPC API, in JSON: gobgp_api.py FOLDER METHOD <request >responses

Its command line can neither originate SR Policies nor print a link's attributes. FOLDER takes the generated stubs.
"""
import importlib
import json
import sys
from pathlib import Path

import grpc
from google.protobuf import json_format
from grpc_tools import protoc

PROTOS = Path('/usr/share/gocode/src/github.com/osrg/gobgp/api')


def main(folder, method):
    if not Path(folder, 'gobgp_pb2.py').exists():
        includes = [f'-I{PROTOS}', f'-I{Path(protoc.__file__).parent / "_proto"}']
        if protoc.main(['protoc', *includes, f'--python_out={folder}', f'--grpc_python_out={folder}', 'gobgp.proto',
                        'attribute.proto']) != 0:
            sys.exit('protoc failed')
    sys.path.append(folder)
    messages, stubs, _ = map(importlib.import_module, ('gobgp_pb2', 'gobgp_pb2_grpc', 'attribute_pb2'))
    request = json_format.Parse(sys.stdin.read(), getattr(messages, f'{method}Request')())
    channel = grpc.insecure_channel('127.0.0.1:50051', [('grpc.enable_http_proxy', 0)])
    answer = getattr(stubs.GobgpApiStub(channel), method)(request, timeout=30)
    print(json.dumps([json_format.MessageToDict(each, preserving_proto_field_name=True)
                      for each in (answer if method.startswith('List') else [answer])]))


if __name__ == '__main__':
    main(*sys.argv[1:])

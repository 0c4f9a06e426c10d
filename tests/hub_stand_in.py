"""As much of the Hugging Face Hub as its client needs to publish and fetch a model, with large files through LFS."""

import base64
import hashlib
import json
import re
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import yaml

TOKEN, USER = "hf_" + "t" * 34, "lab"


class Hub(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), Handler)
        self.url = f"http://127.0.0.1:{self.server_port}"
        self.repositories, self.blobs, self.bodies = {}, {}, []


class Handler(BaseHTTPRequestHandler):
    def route(self):
        self.body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
        self.server.bodies.append(self.body)
        self.known = self.headers.get("Authorization") == f"Bearer {TOKEN}"
        if self.command == "POST" and not self.known:
            return self.answer({"error": "Invalid credentials"}, 401)
        for pattern, action in [
            (r"/api/repos/create", self.create),
            (r"/api/validate-yaml", self.validate),
            (r"/api/models/(.+)/preupload/main", self.preupload),
            (r"/api/models/(.+)/commit/main", self.commit),
            (r"/api/models/([^/]+/[^/]+)", self.describe),
            (r"/(.+)\.git/info/lfs/objects/batch", self.batch),
            (r"/blobs/(\w+)", self.cache),
            (r"/(.+)/resolve/([^/]+)/(.+)", self.resolve),
        ]:
            if found := re.fullmatch(pattern, self.path.partition("?")[0]):
                return action(*found.groups())
        return self.answer({"error": "Not found"}, 404)

    do_GET = do_HEAD = do_POST = do_PUT = route

    def answer(self, content, status=200, **headers):
        content = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        for name, value in {"Content_Length": len(content), **headers}.items():
            self.send_header(name.replace("_", "-"), str(value))
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(content)

    def create(self):
        asked = json.loads(self.body)
        name = f"{asked['organization'] or USER}/{asked['name']}"
        if not name.startswith(f"{USER}/"):
            return self.answer({"error": "You have no rights in this namespace"}, 403)
        status = 409 if name in self.server.repositories else 200
        private = asked.get("visibility") == "private" or asked.get("private", False)
        self.server.repositories.setdefault(name, {"private": private, "commits": {}})
        return self.answer({"url": f"{self.server.url}/{name}"}, status)

    def describe(self, name):
        if name not in self.server.repositories:
            return self.answer({"error": "Repository not found"}, 404, X_Error_Code="RepoNotFound")
        return self.answer({"id": name, "private": self.server.repositories[name]["private"]})

    def validate(self):
        header = yaml.safe_load(json.loads(self.body)["content"].split("---")[1])
        errors = [{"message": '"license" is not a known one'}] * (" " in header.get("license", ""))
        self.answer({"errors": errors, "warnings": []}, 400 if errors else 200)

    def preupload(self, name):
        paths = [file["path"] for file in json.loads(self.body)["files"]]
        modes = {path: "lfs" if path.endswith(".safetensors") else "regular" for path in paths}
        self.answer({"files": [{"path": at, "uploadMode": mode, "shouldIgnore": False} for at, mode in modes.items()]})

    def batch(self, name):
        objects = json.loads(self.body)["objects"]
        for blob in objects:
            blob["actions"] = {"upload": {"href": f"{self.server.url}/blobs/{blob['oid']}"}}
        self.answer({"objects": objects, "transfer": "basic"})

    def cache(self, oid):
        self.server.blobs[hashlib.sha256(self.body).hexdigest()] = self.body
        self.answer(b"")

    def commit(self, name):
        files = {}
        for line in map(json.loads, self.body.splitlines()):
            if line["key"] == "file":
                files[line["value"]["path"]] = base64.b64decode(line["value"]["content"])
            elif line["key"] == "lfsFile":
                files[line["value"]["path"]] = self.server.blobs[line["value"]["oid"]]
        commit = hashlib.sha1(self.body).hexdigest()
        self.server.repositories[name]["commits"][commit] = files
        self.answer({"commitUrl": f"{self.server.url}/{name}/commit/{commit}", "commitOid": commit})

    def resolve(self, name, revision, path):
        repository = self.server.repositories.get(name)
        if repository is None or (repository["private"] and not self.known):
            return self.answer({"error": "Repository not found"}, 404, X_Error_Code="RepoNotFound")
        commit = list(repository["commits"])[-1] if revision == "main" else revision
        if commit not in repository["commits"]:
            return self.answer({"error": "Invalid rev id"}, 404, X_Error_Code="RevisionNotFound")
        content = repository["commits"][commit][path]
        return self.answer(content, X_Repo_Commit=commit, ETag=f'"{hashlib.sha1(content).hexdigest()}"')

    def log_message(self, *arguments):
        pass

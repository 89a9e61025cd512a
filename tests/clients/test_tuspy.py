"""tuspy against the server that KEYSTOW_SERVER and TOKEN name."""

import asyncio
import io
import os
import unittest

import requests
from tusclient.client import TusClient

MIB = 1024 * 1024
API = os.environ["KEYSTOW_SERVER"] + "/api/v1"
HEADERS = {"Authorization": "Bearer " + os.environ["TOKEN"]}
CLIENT = TusClient(API + "/tus", headers=HEADERS)


class Tuspy(unittest.TestCase):
    def assert_stored(self, url, content):
        head = requests.head(url, headers={**HEADERS, "Tus-Resumable": "1.0.0"})
        file = f"{API}/files/{head.headers['X-File-Id']}"
        reply = requests.get(file + "/content", headers=HEADERS)
        self.assertTrue(reply.ok and reply.content == content, "the bytes differ")
        return requests.get(file, headers=HEADERS).json()["file"]

    def test_a_named_file_with_a_checksum_on_each_request(self):
        content = os.urandom(10 * MIB + 1)
        uploader = CLIENT.uploader(
            file_stream=io.BytesIO(content),
            chunk_size=3 * MIB,
            metadata={"filename": "Größe.pdf"},
            upload_checksum=True,
        )
        uploader.upload()
        file = self.assert_stored(uploader.url, content)
        self.assertEqual(file["filename"], "Größe.pdf")

    def test_another_uploader_resumes(self):
        content = os.urandom(10 * MIB)
        first = CLIENT.uploader(file_stream=io.BytesIO(content), chunk_size=MIB)
        first.upload(stop_at=3 * MIB)
        second = CLIENT.uploader(file_stream=io.BytesIO(content), url=first.url)
        self.assertEqual(second.offset, 3 * MIB)
        second.upload()
        self.assert_stored(first.url, content)

    def test_an_empty_file(self):
        uploader = CLIENT.uploader(file_stream=io.BytesIO())
        uploader.upload()
        self.assert_stored(uploader.url, b"")

    def test_the_asynchronous_uploader(self):
        content = os.urandom(MIB)
        uploader = CLIENT.async_uploader(file_stream=io.BytesIO(content), chunk_size=300_000)
        asyncio.run(uploader.upload())
        self.assert_stored(uploader.url, content)

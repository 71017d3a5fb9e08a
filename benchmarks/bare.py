"""A FastAPI route that only parses a report, for `benchmarks.service` to compare with."""

import socket
from datetime import datetime

import uvicorn
from fastapi import FastAPI
from pydantic import BaseModel

app = FastAPI()


class Report(BaseModel):
    period_start: datetime
    counts: dict[str, float]


@app.post("/{path:path}")
async def parse(report: Report) -> None:
    pass


@app.get("/readyz")
async def ready() -> None:
    pass


if __name__ == "__main__":
    listener = socket.socket(socket.AF_INET, socket.SOCK_STREAM, socket.IPPROTO_TCP)
    listener.bind(("127.0.0.1", 0))
    listener.listen()
    print(f"Listening on http://127.0.0.1:{listener.getsockname()[1]}", flush=True)
    uvicorn.Server(uvicorn.Config(app, log_level="warning")).run([listener])

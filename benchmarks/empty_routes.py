"""The baseline for `requests`: FastAPI routes that take the same input and do no work."""

import sys

import orjson
import uvicorn
from fastapi import FastAPI, Request, Response

from app.service import parameters as query


def empty_app(answer: object) -> FastAPI:
    app = FastAPI()

    @app.get("/bending-angle")
    async def bending_angle(
        lat: query.Lat,
        h: query.H,
        month: query.Month = None,
        time: query.Time = None,
        model: query.Model = "default",
        terms: query.Terms = None,
        state: query.State = "mean",
    ) -> dict[str, float]:
        return {}

    @app.post("/optimize")
    async def optimize(request: Request) -> Response:
        orjson.loads(await request.body())
        return Response(orjson.dumps(answer), media_type="application/json")

    return app


if __name__ == "__main__":
    with open(sys.argv[1], "rb") as stream:
        uvicorn.run(
            empty_app(orjson.loads(stream.read())), port=int(sys.argv[-1]), access_log=False, proxy_headers=False
        )

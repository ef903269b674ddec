"""The baseline for `requests`: FastAPI routes that take the same input and do no work."""

import sys
from typing import Annotated

import orjson
import uvicorn
from fastapi import FastAPI, Query, Request, Response


def empty_app(answer: object) -> FastAPI:
    app = FastAPI()

    @app.get("/bending-angle")
    async def bending_angle(
        lat: Annotated[float, Query(ge=-90, le=90)],
        h: Annotated[float, Query(le=1000)],
        month: Annotated[int | None, Query(ge=1, le=12)] = None,
        time: str | None = None,
        model: str = "default",
        terms: Annotated[int | None, Query(ge=1, le=128)] = None,
        state: str = "mean",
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

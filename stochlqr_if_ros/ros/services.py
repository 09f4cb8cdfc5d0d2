"""Services whose handlers return a sentence, or raise an Error that becomes the refusal."""

from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import ParameterType
from rclpy.node import Node

from ..errors import Error, printable


def offer_service(node: Node, kind: Any, name: str, handler: Callable[[Any], str]) -> None:
    def serve(request: Any, response: Any) -> Any:
        try:
            success, text = True, handler(request)
        except Error as error:
            success, text = False, str(error)
        if hasattr(response, "result"):
            response.result.successful, response.result.reason = success, printable(text)
        else:
            response.success, response.message = success, printable(text)
        return response

    node.create_service(kind, name, serve)


def requested_ids(request: Any) -> list[int]:
    """No standard service takes an integer, so ids come as a parameter called `id`."""
    ids: list[int] = []
    for parameter in request.parameters:
        value = parameter.value
        if parameter.name == "id" and value.type == ParameterType.PARAMETER_INTEGER:
            ids.append(value.integer_value)
        elif parameter.name == "id" and value.type == ParameterType.PARAMETER_INTEGER_ARRAY:
            ids += value.integer_array_value
    if not ids:
        raise Error(
            "no id was given; send {parameters: [{name: id, value: {type: 2, integer_value: 7}}]}"
        )
    return ids

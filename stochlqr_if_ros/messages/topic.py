"""A recorded topic, with what is needed to read its messages."""

from dataclasses import dataclass, field


@dataclass(frozen=True)
class Topic:
    name: str
    type: str
    definition: str = ""
    encoding: str = "cdr"
    qos: str = field(default="", compare=False)


class Channel(str):
    """A topic's name that knows the definition of the messages that bear it. One name may have
    several, as in a merged bag."""

    topic: Topic

    @classmethod
    def of(cls, topic: Topic) -> "Channel":
        channel = cls(topic.name)
        channel.topic = topic
        return channel

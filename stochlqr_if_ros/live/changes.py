"""Settings that were changed while the node ran. A store keeps them, so a respawn does too."""

import json
from typing import Any

from .. import findings
from ..errors import listed
from ..findings import Finding
from ..settings import CHANGEABLE, Settings
from ..store import Store


def _plain(settings: Settings, key: str) -> Any:
    return json.loads(json.dumps(settings.value(key)))


def save_changes(store: Store, configured: Settings, now: Settings) -> None:
    """Each with the value that it took the place of."""
    pairs = {key: [_plain(configured, key), _plain(now, key)] for key in CHANGEABLE}
    changes = {key: pair for key, pair in pairs.items() if pair[0] != pair[1]}
    if changes != (store.get("changes") or {}):
        store.put({"changes": changes})


def with_saved_changes(store: Store, configured: Settings) -> Settings:
    """A config that has been edited since has the last word."""
    saved = store.get("changes") or {}
    kept = {
        k: new
        for k, (old, new) in saved.items()
        if k in CHANGEABLE and old == _plain(configured, k)
    }
    return configured.changed(kept).checked()


def kept_changes(configured: Settings, restored: Settings, now: Settings) -> list[Finding]:
    kept = [
        f"{key} = {json.dumps(now.value(key))}"
        for key in CHANGEABLE
        if configured.value(key) != restored.value(key) == now.value(key)
    ]
    return [findings.KEPT_LIVE_CHANGES(settings=listed(kept))] if kept else []

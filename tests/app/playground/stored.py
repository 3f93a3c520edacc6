"""A browser's storage as release 0.3.0 left it, and a look into today's."""

import json

LONG_MARKET = json.dumps({"slots": 1, "bidders": [{"id": f"bidder-{k}", "bid": k} for k in range(500)]})

_FILE, _TEXT, _STEP = "1700000000000-file", "1700000000001-text", "1700000000002-step"
_MARKET = {"mechanism": "position", "text": None, "sheets": {}, "origin": "example", "runs": None, "left": {}}
_SHEET = {"file": {"id": _FILE, "name": "bids.csv"}, "reading": {"columns": {"Kunde": "id"}}}
_OWN = _MARKET | {"text": {"longText": _TEXT}, "sheets": {"bidders": _SHEET}, "origin": "own"}
_ASKS = {"optimum": True, "respond": "profit", "field": "reserve", "values": "0, 1", "everyPricing": False}
_STATE = {"market": _MARKET, "dropped": [], "own": _OWN, "trial": None, "seed": "77", "view": "sweep", "did": "Sweep"}
_STATE |= {"asks": _ASKS | {"bidder": "", "trials": "", "margin": "0.1"}, "places": {"scroll": 0}}

STORED_BY_030 = {
    "localStorage": {"clearbid / market": _OWN},
    "sessionStorage": {"clearbid / steps": [_STEP], f"clearbid / {_STEP}": _STATE},
    "files": {_FILE: "Kunde,bid\na,7\nb,6\n"},
    "texts": {_TEXT: '{"slots": 1, "reserve": 6.5}' + " " * 20_000},
}

AS_030_DID = """(stored) => new Promise((resolve) => {
  for (const area of ["localStorage", "sessionStorage"])
    for (const [key, value] of Object.entries(stored[area])) window[area].setItem(key, JSON.stringify(value));
  const request = indexedDB.open("clearbid-files");
  request.onupgradeneeded = () => {
    const blobs = request.result.createObjectStore("blobs");
    for (const [id, text] of Object.entries(stored.files)) blobs.put(new TextEncoder().encode(text).buffer, id);
    for (const [id, text] of Object.entries(stored.texts)) blobs.put(text, id);
  };
  request.onsuccess = () => resolve(request.result.close());
})"""

KEYS_STORED = """(store) => new Promise((resolve) => {
  indexedDB.open("clearbid / work").onsuccess = ({ target }) => {
    target.result.transaction(store).objectStore(store).getAllKeys().onsuccess = (got) => resolve(got.target.result);
  };
})"""

"""Makes docs/fleet.png again, from keelwatch demo fleet. It needs Chromium and the extra `office`.

Run: .venv/bin/python docs/fleet_picture.py
"""

import re
import subprocess
import sys
import tempfile
from pathlib import Path

from PIL import Image

with (
    tempfile.TemporaryDirectory() as folder,
    subprocess.Popen(
        [sys.executable, "-m", "keelwatch", "demo", "fleet"], stdout=subprocess.PIPE, text=True
    ) as demo,
):
    try:
        url = next(found[1] for line in demo.stdout if (found := re.search(r"Open (\S+)", line)))
        flags = ["--headless", "--no-sandbox", "--hide-scrollbars", "--window-size=1200,800"]
        flags += [
            "--disable-background-networking",
            "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
        ]
        shot = ["chromium", *flags, f"--user-data-dir={folder}", f"--screenshot={folder}/fleet.png", url]
        subprocess.run(shot, check=True, capture_output=True)
    finally:
        demo.terminate()
    picture = Image.open(f"{folder}/fleet.png").convert("RGB")
    last_row = picture.point(lambda value: 255 - value).getbbox()[3]
    picture = picture.crop((0, 0, picture.width, min(last_row + 16, picture.height)))
    picture.quantize(128, Image.Quantize.FASTOCTREE).save(
        Path(__file__).with_name("fleet.png"), optimize=True
    )

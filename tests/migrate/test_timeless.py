"""Timeless stores, imported and migrated in place."""
import csv
import fcntl
import os
import shutil
import sqlite3
import struct
import subprocess
import zlib

from desk import PROGRAM, SHARED, Desk, needs_shared

DAY = 1704067200
SIX = ("--step", "1h", "--agg", "avg,min,max,count,sum,last")
RAW = "raw_segments(series_id, start_time, end_time, point_count, data)"
ROWS = "(series_id, bucket, avg, min, max, count, sum, last)"


def zstd(data):
    return subprocess.run(["zstd", "-q"], input=data, capture_output=True, check=True).stdout


def bits(value, width):
    return format(value % 2**width, f"0{width}b")


def change(delta, wraps):
    if delta == 0:
        return "0"
    for prefix, width in (("10", 7), ("110", 9), ("1110", 12)):
        if -2**(width - 1) + wraps <= delta < 2**(width - 1) + wraps:
            return prefix + bits(delta, width)
    return "1111" + bits(delta, 32)


def segment(points, wraps=1):
    """Not yet compressed. With `wraps`, +64 goes in 7 bits, as Timeless has it."""
    words = [struct.unpack(">Q", struct.pack(">d", value))[0] for _, value in points]
    times, values, delta = bits(points[0][0], 64), bits(words[0], 64), 0
    for i in range(1, len(points)):
        times += change(points[i][0] - points[i - 1][0] - delta, wraps)
        delta = points[i][0] - points[i - 1][0]
        values += "10" + bits(words[i] ^ words[i - 1], 64) if words[i] != words[i - 1] else "0"
    stream = times + values + "0" * (-len(times + values) % 8)
    payload = struct.pack(">IQQiII", len(points), points[0][0], words[0], 0, len(times),
                          len(values)) + int(stream, 2).to_bytes(len(stream) // 8, "big")
    header = struct.pack(">8sHHIIII", b"\0GORILLA", 1, 80, len(points), len(payload), 0,
                         zlib.crc32(payload))
    return header.ljust(80, b"\0") + payload


def add_points(db, points, blob=None, series=1):
    db.execute("INSERT INTO raw_segments VALUES (?, ?, ?, ?, ?)",
               (series, points[0][0], points[-1][0], len(points),
                zstd(segment(points)) if blob is None else blob))


def contents(directory):
    return {file.name: file.read_bytes() for file in directory.iterdir() if file.is_file()}


class Timeless(Desk):
    def oldest(self, name="old", labels="host=a"):
        """A store with all its tables in metrics.db."""
        (self.path / name).mkdir()
        db = sqlite3.connect(self.path / name / "metrics.db", isolation_level=None)
        self.addCleanup(db.close)
        db.executescript(f"""PRAGMA journal_mode=WAL; CREATE TABLE {RAW};
            CREATE TABLE series(id INTEGER PRIMARY KEY, metric_name, labels, created_at);
            CREATE TABLE tier_hourly{ROWS}; CREATE TABLE tier_daily{ROWS}""")
        db.execute("INSERT INTO series VALUES (1, 'cpu', ?, 0)", (labels,))
        return db

    def values(self, store="db"):
        return [(time, cells[0]) for (_, time), cells in self.query("*", store=store).items()]

    @needs_shared
    def test_the_sample_stores_give_the_expected_files(self):
        def expected(name):
            with open(SHARED / "timeless" / name, encoding="utf-8") as file:
                return {(metric + '{' + labels.replace("=", '="').replace(",", '",') + '"}',
                         int(time)): [float(cell) for cell in cells]
                        for metric, labels, time, *cells in list(csv.reader(file))[1:]}

        for form in ("rows", "chunks"):
            source = SHARED / "timeless" / form
            self.strata("import", form, source)
            self.strata("import", form, "--format", "timeless", source)
            shutil.copytree(source, self.path / f"{form}-copy")
            os.chmod(self.path / f"{form}-copy", 0o755)
            for store in (form, f"{form}-copy"):
                self.assertEqual(self.query("*", store=store), expected("expected-raw.csv"))
                self.assert_close(self.query("*", *SIX, store=store),
                                  expected("expected-hourly.csv"))

    def test_each_stretch_comes_from_its_finest_data(self):
        db = self.oldest(labels="dc=x,y,z,path=/a=b")
        add_points(db, [(DAY + 1800, 5), (DAY + 3600, 7)])
        db.execute("INSERT INTO tier_hourly VALUES (1, ?, 3, 1, 5, 2, 6, 5)", (DAY,))
        db.execute("INSERT INTO tier_daily VALUES (1, ?, 2, 1, 3, 10, 20, NULL)", (DAY - 86400,))
        db.close()
        series = 'cpu{dc="x,y,z",path="/a=b"}'
        for _ in range(2):
            self.strata("import", "db", "old")
            self.assertEqual(self.query("*", "--step", "1d", "--agg", "count,sum,last"),
                             {(series, DAY - 86400): [10, 20, None], (series, DAY): [3, 13, 7]})

    def test_the_width_of_an_unknown_tier_comes_from_its_starts(self):
        db = self.oldest()
        db.execute(f"CREATE TABLE tier_fine{ROWS}")
        for start in (DAY, DAY + 300, DAY + 900):
            db.execute("INSERT INTO tier_fine VALUES (1, ?, 2, 2, 2, 1, 2, 2)", (start,))
        db.close()
        self.strata("import", "db", "old", says=["tier_fine are taken to be 300 seconds"])
        self.assertEqual([time - DAY for _, time in self.query("*", "--step", "5m")], [0, 300, 900])

    def test_changes_of_step_at_the_edge_of_a_field(self):
        db = self.oldest()
        points = []
        for wraps in (0, 1):
            time, delta, own = DAY + wraps * 86400, 0, []
            for step in (0, 5000, 64, -64, 256, -256, 2048, -2048, 63, 0):
                delta += step
                time += delta
                own.append((time, step / 3))
            add_points(db, own, zstd(segment(own, wraps)))
            points += own
        db.close()
        self.strata("import", "db", "old")
        self.assertEqual(self.values(), points)

    def test_damage_is_named_and_the_rest_is_kept(self):
        db = self.oldest()
        good = [(DAY, 1), (DAY + 10, 2)]
        plain = segment(good)
        add_points(db, good)
        add_points(db, [(DAY + 100, 0)], zstd(plain[:-1] + bytes([plain[-1] ^ 1])))
        add_points(db, [(DAY + 200, 0)], zstd(plain))
        add_points(db, [(DAY + 300, 0)], zstd(plain)[:-9])
        add_points(db, [(DAY + 400, 0)], b"")
        add_points(db, good, series=9)
        db.execute("CREATE TABLE tier_monthly(series_id, chunk_start, data)")
        db.execute("INSERT INTO tier_monthly VALUES (1, 0, 'junk')")
        db.close()
        (self.path / "old/shard_0.db").write_bytes(b"junk" * 2000)
        self.strata("import", "db", "old", status=3, says=[
            f"raw_segments of cpu{{host=a}}, the segment at {DAY + 100}: its CRC-32",
            f"but its end_time is {DAY + 200}", f"{DAY + 300}: its zstd frame is cut short",
            f"segment at {DAY + 400}", "of series 9", "tier_monthly of cpu{host=a}, the chunk at 0",
            "shard_0.db: file is not a database"])
        self.assertEqual(self.values(), good)
        self.strata("info", "old", says=["7 parts could not be moved"])

    def test_a_payload_with_any_byte_changed_and_a_true_crc_does_no_harm(self):
        db = self.oldest()
        plain = segment([(DAY, 1), (DAY + 10, 2), (DAY + 999, 2.5)])
        for at in range(80, len(plain)):
            bad = bytearray(plain)
            bad[at] ^= 0xFF
            bad[24:28] = struct.pack(">I", zlib.crc32(bad[80:]))
            add_points(db, [(at, 0), (DAY + 999, 0)], zstd(bad))
        db.close()
        self.strata("import", "db", "old", status=3, says=["too short", "headers disagree"])

    def test_migrating_reads_the_log_and_changes_no_original(self):
        db = self.oldest()
        add_points(db, [(DAY, 1)])
        logged = self.path / "a b?#%20"
        shutil.copytree(self.path / "old", logged)
        (logged / "metrics.db-shm").unlink()
        db.close()
        for store in (logged, self.path / "old"):
            before = contents(store)
            self.strata("info", store, "--now", "2000-01-01", says=["Moved 1 row", "Space: "])
            self.assertEqual(self.values(store), [(DAY, 1)])
            self.assertEqual(contents(store), before)
        self.assertIn("metrics.db-wal", contents(logged))

    def test_later_opens_go_to_the_migrated_store(self):
        db = self.oldest()
        add_points(db, [(DAY, 1)])
        db.close()
        self.strata("import", "old", "-", input=f'cpu{{host="a"}} 2 {DAY + 1}000\n')
        self.assertNotIn("Migrating", self.strata("info", "old").stderr)
        (self.path / "old/metrics.db").unlink()
        self.assertEqual(self.values("old"), [(DAY, 1), (DAY + 1, 2)])

    def test_two_at_once_migrate_once_and_discard_an_interrupted_attempt(self):
        db = self.oldest()
        add_points(db, [(DAY, 1)])
        db.close()
        self.strata("import", "old/strata-store.partial", "-", input="stray 1\n")
        lock = os.open(self.path / "old", os.O_RDONLY)
        fcntl.flock(lock, fcntl.LOCK_EX)
        both = [subprocess.Popen([PROGRAM, "info", "old"], cwd=self.path, text=True,
                                 stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
                for _ in range(2)]
        first_lines = [process.stderr.readline() for process in both]
        os.close(lock)
        said = "".join(process.communicate()[1] for process in both)
        self.assertTrue(all("Waiting" in line for line in first_lines), first_lines)
        self.assertEqual([process.returncode for process in both], [0, 0])
        self.assertEqual(said.count("Moved"), 1)
        self.assertEqual(self.values("old"), [(DAY, 1)])

    def test_a_directory_that_is_not_writable_gets_advice(self):
        self.oldest().close()
        (self.path / "old").chmod(0o555)
        # Root may write anywhere, so it runs a copy that it can reach as another user.
        self.path.chmod(0o755)
        result = subprocess.run([shutil.copy(PROGRAM, self.path), "info", "old"], cwd=self.path,
                                user=65534 if os.geteuid() == 0 else None, capture_output=True,
                                text=True, check=False)
        self.assertEqual(result.returncode, 1, result.stderr)
        self.assertIn("strata import NEW_DIR old", result.stderr)

    def test_another_database_is_left_alone(self):
        (self.path / "other").mkdir()
        db = sqlite3.connect(self.path / "other/metrics.db")
        db.execute("CREATE TABLE notes(text)")
        db.close()
        self.strata("info", "other", status=1, says=["no such table: series"])
        self.assertEqual(os.listdir(self.path / "other"), ["metrics.db"])

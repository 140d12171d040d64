/* A backup is the store at one moment, however it is held. */
#include <pthread.h>
#include <sys/stat.h>

#include "rig.h"

static void assert_copy(const char *path, int64_t points)
{
    strata_db *copy = open_at(path, STRATA_OPEN_EXISTING | STRATA_OPEN_MANUAL, NULL);
    assert_int_equal(total_count(copy, "a"), points);
    assert_ok(strata_verify(copy, NULL, &err));
    assert_ok(strata_close(copy, &err));
}

static void fill_store(void)
{
    fill_noise("a", START - DAY, MINUTE, 1000);
    maintain(db, 0);
    fill("a", START - HOUR, SECOND, 10);
}

static void copies_a_store_however_it_is_held(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, HOURLY DAILY);
    fill_store();
    assert_ok(strata_backup(db, "own", NULL, &err));
    strata_db *reader = open_at("store", STRATA_OPEN_READ_ONLY, NULL);
    strata_db *attached = open_at("store", STRATA_OPEN_READ_ONLY | STRATA_OPEN_ATTACH, NULL);
    fill("a", START - MINUTE, SECOND, 5);
    assert_ok(strata_backup(reader, "seen", NULL, &err));
    assert_ok(strata_backup(attached, "asked", NULL, &err));
    close_db();
    assert_ok(strata_refresh(attached, &err));
    assert_ok(strata_backup(attached, "unheld", NULL, &err));
    assert_ok(strata_close(reader, &err));
    assert_ok(strata_close(attached, &err));
    assert_copy("own", 1010);
    assert_copy("seen", 1010);
    assert_copy("asked", 1015);
    assert_copy("unheld", 1015);
}

static void copies_a_store_in_memory(void **state)
{
    (void)state;
    db = open_at(NULL, STRATA_OPEN_MANUAL, HOURLY);
    fill_store();
    assert_int_equal(mkdir("empty", 0777), 0);
    assert_ok(strata_backup(db, "empty", NULL, &err));
    assert_copy("empty", 1010);
}

static void refuses_a_place_that_is_taken(void **state)
{
    (void)state;
    reopen(STRATA_OPEN_MANUAL, HOURLY);
    assert_int_equal(mkdir("taken", 0777), 0);
    put_file("taken/notes", "mine");
    assert_fails(strata_backup(db, "taken", NULL, &err), STRATA_INVALID, "not empty");
    assert_fails(strata_backup(db, "store", NULL, &err), STRATA_INVALID, "not empty");
    assert_int_equal(bytes_in("taken"), 4);

    strata_db *half;
    assert_int_equal(mkdir("half", 0777), 0);
    assert_int_equal(mkdir("half/UNFINISHED", 0777), 0);
    assert_fails(strata_open("half", NULL, &half, &err), STRATA_INVALID, "not a Strata store");
}

static atomic_int batches;

static void *write_batches(void *unused)
{
    for (int i = 0; i < 600; i++) {
        fill("a", START - DAY + i * MINUTE, SECOND, 10);
        batches++;
        if (i % 20 == 0 && strata_maintain(db, NULL, NULL, NULL) != STRATA_OK)
            return &batches;
    }
    return unused;
}

static void copies_while_writes_go_on(void **state)
{
    (void)state;
    pthread_t writer;
    void *failed;
    reopen(STRATA_OPEN_MANUAL, HOURLY DAILY);
    assert_int_equal(pthread_create(&writer, NULL, write_batches, NULL), 0);
    assert_soon(batches > 0);
    for (char name[] = "copy0"; name[4] < '6'; name[4]++) {
        int64_t before = batches;
        assert_ok(strata_backup(db, name, NULL, &err));
        int64_t after = batches;
        assert_ok(strata_verify(db, NULL, &err));
        strata_db *copy = open_at(name, STRATA_OPEN_READ_ONLY, NULL);
        int64_t points = raw_count(copy, "a");
        assert_ok(strata_close(copy, &err));
        assert_in_range(points, before * 10, after * 10 + 10);
        assert_copy(name, points);
    }
    assert_int_equal(pthread_join(writer, &failed), 0);
    assert_null(failed);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        TEST(copies_a_store_however_it_is_held),
        TEST(copies_a_store_in_memory),
        TEST(refuses_a_place_that_is_taken),
        TEST(copies_while_writes_go_on),
    };
    return cmocka_run_group_tests(tests, NULL, NULL);
}

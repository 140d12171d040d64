#include "support.h"

#include <ftw.h>
#include <stdio.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "base/encoding.h"

static char directory[] = "/tmp/strata-schema-XXXXXX";

static int enter_directory(void **state)
{
    (void)state;
    return mkdtemp(directory) == NULL || chdir(directory) != 0 || mkdir("sub", 0700) != 0;
}

static int remove_entry(const char *path, const struct stat *info, int type, struct FTW *walk)
{
    (void)info;
    (void)type;
    (void)walk;
    return remove(path);
}

static int remove_directory(void **state)
{
    (void)state;
    return nftw(directory, remove_entry, 8, FTW_DEPTH | FTW_PHYS);
}

static void save_bytes(const char *name, const void *bytes, size_t size)
{
    FILE *file = fopen(name, "wb");
    assert_non_null(file);
    assert_int_equal(fwrite(bytes, 1, size, file), size);
    assert_int_equal(fclose(file), 0);
}

static void save(const char *name, const char *text)
{
    save_bytes(name, text, strlen(text));
}

static void assert_file_refused(const char *name, strata_status status, const char *part)
{
    struct schema *schema;
    strata_error err;
    assert_int_equal(script_load_schema(name, NULL, &schema, &err), status);
    assert_contains(err.message, part);
}

static void includes_are_relative_and_load_again_without_the_disk(void **state)
{
    (void)state;
    save("main.lua", "include './sub/tiers.lua' raw { retention = include 'sub/keep.lua' }");
    save("sub/tiers.lua", "tier 'h' { resolution = '1h', retention = include 'keep.lua' }");
    save("sub/keep.lua", "return '7d'");
    struct schema *first;
    struct schema *again;
    assert_int_equal(script_load_schema("main.lua", NULL, &first, NULL), STRATA_OK);
    assert_duration(first->tiers[0].retention, "7d");
    assert_int_equal(first->source_count, 3);
    assert_string_equal(first->sources[2].name, "sub/keep.lua");
    assert_int_equal(first->sources[2].path[0], '/');
    assert_int_equal(access(first->sources[2].path, R_OK), 0);

    assert_int_equal(remove("main.lua"), 0);
    save("sub/keep.lua", "return '1d'");
    assert_int_equal(script_load_sources(first->sources, 3, &again, NULL), STRATA_OK);
    assert_int_equal(schema_diff(first, again, NULL), 0);
    assert_string_equal(again->sources[2].path, first->sources[2].path);
    schema_release(again);
    assert_int_equal(script_load_sources(first->sources, 2, &again, NULL), STRATA_SCHEMA);
    schema_release(first);
}

static void a_stored_schema_has_room_to_spare(void **state)
{
    (void)state;
    const char text[] = "local kept = {} for i = 1, 40 do kept[i] = ('x'):rep(2^20) .. i end\n"
                        "raw { retention = #kept .. 'd' }";
    const struct schema_source source = {"big.lua", "", text, sizeof text - 1};
    struct schema *schema;
    assert_int_equal(script_load_schema("big.lua", text, &schema, NULL), STRATA_SCHEMA);
    assert_int_equal(script_load_sources(&source, 1, &schema, NULL), STRATA_OK);
    assert_duration(schema->raw_retention, "40d");
    schema_release(schema);
}

static void faults_of_includes_name_the_right_file(void **state)
{
    (void)state;
    assert_file_refused("absent.lua", STRATA_NOT_FOUND, "absent.lua");
    assert_file_refused("sub", STRATA_IO, "cannot read sub");
    assert_refused("\ninclude 'absent.lua'", "s.lua:2: include \"absent.lua\": cannot read");
    assert_int_equal(mkfifo("pipe", 0600), 0);
    assert_refused("include 'pipe'", "not a regular file");

    save("sub/bad.lua", "raw {\n retention = '1' }");
    assert_refused("include 'sub/bad.lua'", "sub/bad.lua:2: raw: retention");
    save("a.lua", "include 'sub/b.lua'");
    save("sub/b.lua", "\nreturn 1, (include '../a.lua')");
    assert_file_refused("a.lua", STRATA_SCHEMA,
                        "sub/b.lua:2: include \"../a.lua\": the includes form a cycle");
}

static void files_load_as_windows_saves_them(void **state)
{
    (void)state;
    static const char text[] = "raw {\r\n\r retention = '1' }\r\n";
    save("bom.lua", "\xEF\xBB\xBFraw {\r\n\r retention = '1' }\r\n");
    assert_file_refused("bom.lua", STRATA_SCHEMA, "bom.lua:3: raw: retention");
    for (size_t big = 0; big < 2; big++) {
        uint8_t wide[2 * sizeof text] = {big ? 0xFE : 0xFF, big ? 0xFF : 0xFE};
        for (size_t i = 0; text[i] != '\0'; i++)
            wide[2 + 2 * i + big] = (uint8_t)text[i];
        save_bytes("wide.lua", wide, sizeof wide);
        assert_file_refused("wide.lua", STRATA_SCHEMA, "wide.lua:3: raw: retention");
        save_bytes("wide.lua", wide + 2, sizeof wide - 2);
        assert_file_refused("wide.lua", STRATA_SCHEMA, "wide.lua:3: raw: retention");
        save_bytes("wide.lua", wide, sizeof wide - 1);
        assert_file_refused("wide.lua", STRATA_SCHEMA, "cut short");
    }
    save_bytes("zeros.lua", "raw {}\n\0\0", 9);
    assert_file_refused("zeros.lua", STRATA_SCHEMA, "zeros.lua:2: a NUL byte");
}

static void utf16_converts_wherever_it_is_cut(void **state)
{
    (void)state;
    static const uint8_t wide[] = {'a', 0, 0xE9, 0, 0xAC, 0x20, 0x3D, 0xD8, 0x00, 0xDE};
    struct buffer out = {0};
    for (size_t cut = 1; cut <= sizeof wide; cut++) {
        struct reader in = reader_of(wide, cut);
        buffer_clear(&out);
        assert_int_equal(encoding_convert(ENCODING_UTF16_LE, &in, &out, NULL), STRATA_OK);
        in.end = wide + sizeof wide;
        assert_int_equal(encoding_convert(ENCODING_UTF16_LE, &in, &out, NULL), STRATA_OK);
        assert_string_equal(buffer_text(&out), "aé€😀");
    }
    struct reader lone = reader_of(wide + 8, 2);
    assert_int_equal(encoding_convert(ENCODING_UTF16_LE, &lone, &out, NULL), STRATA_INVALID);
    buffer_free(&out);
}

int main(void)
{
    const struct CMUnitTest tests[] = {
        cmocka_unit_test(includes_are_relative_and_load_again_without_the_disk),
        cmocka_unit_test(a_stored_schema_has_room_to_spare),
        cmocka_unit_test(faults_of_includes_name_the_right_file),
        cmocka_unit_test(files_load_as_windows_saves_them),
        cmocka_unit_test(utf16_converts_wherever_it_is_cut),
    };
    return cmocka_run_group_tests(tests, enter_directory, remove_directory);
}

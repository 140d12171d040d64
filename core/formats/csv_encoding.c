#include "formats/csv_encoding.h"

enum {
    UTF8_GROWTH = 4, /* the most bytes that one byte becomes */
    ODD_RUN = 3,     /* Western words seldom have this many accents in a row */
};

/* The source has dealt with these. */
static bool is_unicode(const char *name)
{
    return strncasecmp(name, "utf", 3) == 0;
}

static bool start(struct csv_encoding *encoding, const char *name)
{
    encoding->converter = iconv_open("UTF-8", name);
    encoding->open = (intptr_t)encoding->converter != -1;
    return encoding->open;
}

strata_status csv_encoding_open(struct csv_encoding *encoding, const char *name, strata_error *err)
{
    *encoding = (struct csv_encoding){.name = name};
    if (name == NULL || is_unicode(name) || (name[0] != '\0' && start(encoding, name)))
        return STRATA_OK;
    return error_set(err, STRATA_INVALID,
                     "unknown encoding '%s': use a name that 'iconv -l' lists, such as "
                     "windows-1251, gbk or cp932",
                     name);
}

void csv_encoding_close(struct csv_encoding *encoding)
{
    if (encoding->open)
        (void)iconv_close(encoding->converter);
    buffer_free(&encoding->text);
}

static bool append(struct csv_encoding *encoding, struct span bytes)
{
    size_t room = (bytes.length + 1) * UTF8_GROWTH, left = room;
    char *out = (char *)buffer_reserve(&encoding->text, room), *in = (char *)bytes.text;
    if (out == NULL)
        return true; /* the buffer holds the failure */
    bool converted = iconv(encoding->converter, &in, &bytes.length, &out, &left) != (size_t)-1;
    (void)iconv(encoding->converter, NULL, NULL, &out, &left);
    encoding->text.size += room - left;
    return converted;
}

/* What is UTF-8 stays, since a file may have been edited on two systems. */
static bool append_assumed(struct csv_encoding *encoding, struct span line)
{
    bool converted = true;
    while (line.length > 0) {
        size_t good = text_utf8_prefix(line.text, line.length), run = 0;
        buffer_append(&encoding->text, line.text, good);
        line = span_after(line, good);
        while (run < line.length && (unsigned char)line.text[run] >= 0x80)
            run++;
        bool known = append(encoding, (struct span){line.text, run});
        encoding->bytes += run;
        encoding->odd_bytes += run >= ODD_RUN || !known ? run : 0;
        converted &= known;
        line = span_after(line, run);
    }
    return converted;
}

strata_status csv_encoding_convert(struct csv_encoding *encoding, struct span *line,
                                   uint64_t number, strata_error *err)
{
    const char *name = encoding->name;
    if (name != NULL ? !encoding->open : text_is_utf8(line->text, line->length))
        return STRATA_OK;
    if (!encoding->open && !start(encoding, "WINDOWS-1252"))
        return error_set(err, STRATA_INVALID,
                         "the line is not UTF-8, and this system cannot convert it");
    if (name == NULL && encoding->first_line == 0)
        encoding->first_line = number;

    buffer_clear(&encoding->text);
    bool converted = name != NULL ? append(encoding, *line) : append_assumed(encoding, *line);
    *line = (struct span){buffer_text(&encoding->text), encoding->text.size};
    TRY(buffer_status(&encoding->text, err));
    if (!converted)
        return error_set(err, STRATA_INVALID,
                         "the line is not in %s; --encoding names the code page",
                         name != NULL ? name : "UTF-8 or Windows-1252");
    return STRATA_OK;
}

strata_status csv_encoding_check(const struct csv_encoding *encoding, strata_error *err)
{
    if (encoding->odd_bytes * 2 <= encoding->bytes)
        return STRATA_OK;
    return error_set(err, STRATA_INVALID,
                     "line %llu is not UTF-8, and does not look like Windows-1252: give its code "
                     "page, as in --encoding windows-1251, gbk, cp932 or cp949",
                     (unsigned long long)encoding->first_line);
}

/* A backtracking matcher that counts its work. Positions are offsets, and NO_MATCH is none. */
#include "script/pattern.h"

#include <string.h>

#include "script/sandbox.h"

#define NO_MATCH SIZE_MAX
#define STILL_OPEN SIZE_MAX     /* as a capture's end */
#define POSITION (SIZE_MAX - 1) /* as the end of "()" */

enum {
    MAX_CAPTURES = 32,
    MAX_DEPTH = 200,
    WORK_PER_CHECK = 1 << 16
};

struct matcher {
    lua_State *L;
    const char *text;
    size_t size;
    const char *pattern, *pattern_end;
    size_t start, end; /* of the last match */
    size_t work;
    int depth, capture_count;
    struct capture {
        size_t start, end;
    } captures[MAX_CAPTURES];
};

static void charge(struct matcher *m, size_t work)
{
    m->work += work;
    if (m->work >= WORK_PER_CHECK) {
        m->work = 0;
        sandbox_check(m->L);
    }
}

static bool within(int c, int low, int high)
{
    return c >= low && c <= high;
}

/* For "%a" and its like, in ASCII whatever the host's locale. */
static bool in_class(int c, unsigned char class)
{
    bool letter = within(c | 0x20, 'a', 'z');
    bool digit = within(c, '0', '9');
    bool visible = within(c, '!', '~');
    bool member;
    switch (within(class, 'A', 'Z') ? class | 0x20 : class) {
    case 'a':
        member = letter;
        break;
    case 'c':
        member = c < ' ' || c == 0x7F;
        break;
    case 'd':
        member = digit;
        break;
    case 'g':
        member = visible;
        break;
    case 'l':
        member = within(c, 'a', 'z');
        break;
    case 'p':
        member = visible && !letter && !digit;
        break;
    case 's':
        member = c == ' ' || within(c, '\t', '\r');
        break;
    case 'u':
        member = within(c, 'A', 'Z');
        break;
    case 'w':
        member = letter || digit;
        break;
    case 'x':
        member = digit || within(c | 0x20, 'a', 'f');
        break;
    case 'z':
        member = c == 0;
        break;
    default:
        return c == class;
    }
    return member != within(class, 'A', 'Z');
}

/* The end of the item that stands for one character: "x", ".", "%a" or "[set]". */
static const char *item_end(struct matcher *m, const char *item)
{
    if (*item == '%' && item + 1 == m->pattern_end)
        luaL_error(m->L, "malformed pattern (ends with '%%')");
    if (*item != '[')
        return item + (*item == '%' ? 2 : 1);
    const char *first = item + (item[1] == '^' ? 2 : 1);
    const char *at = first;
    while (at < m->pattern_end && (*at != ']' || at == first))
        at += *at == '%' ? 2 : 1;
    if (at >= m->pattern_end)
        luaL_error(m->L, "malformed pattern (missing ']')");
    charge(m, (size_t)(at - item));
    return at + 1;
}

static bool item_has(struct matcher *m, const char *item, const char *end, unsigned char c)
{
    charge(m, (size_t)(end - item));
    if (*item == '%')
        return in_class(c, (unsigned char)item[1]);
    if (*item != '[')
        return *item == '.' || (unsigned char)*item == c;
    bool negated = item[1] == '^';
    bool member = false;
    for (const char *at = item + 1 + negated; !member && at < end - 1;) {
        bool range = *at != '%' && at[1] == '-' && at + 2 < end - 1;
        if (*at == '%')
            member = in_class(c, (unsigned char)at[1]);
        else
            member = within(c, (unsigned char)at[0], (unsigned char)at[range ? 2 : 0]);
        at += range ? 3 : 1 + (*at == '%');
    }
    return member != negated;
}

static bool item_at(struct matcher *m, const char *item, const char *end, size_t at)
{
    return at < m->size && item_has(m, item, end, (unsigned char)m->text[at]);
}

static size_t match_balanced(struct matcher *m, size_t at, const char *pair)
{
    if (m->pattern_end - pair < 2)
        luaL_error(m->L, "malformed pattern (missing arguments to '%%b')");
    if (at == m->size || m->text[at] != pair[0])
        return NO_MATCH;
    for (size_t open = 1; ++at < m->size; charge(m, 1)) {
        if (m->text[at] != pair[1])
            open += m->text[at] == pair[0];
        else if (--open == 0)
            return at + 1;
    }
    return NO_MATCH;
}

static size_t match_earlier_capture(struct matcher *m, size_t at, int index)
{
    if (index < 0 || index >= m->capture_count || m->captures[index].end == STILL_OPEN)
        luaL_error(m->L, "invalid capture index");
    struct capture capture = m->captures[index];
    size_t size = capture.end - capture.start;
    if (capture.end == POSITION || size > m->size - at)
        return NO_MATCH;
    charge(m, size);
    return memcmp(m->text + capture.start, m->text + at, size) == 0 ? at + size : NO_MATCH;
}

/* "%b()", "%f[set]" or "%1" at *pattern, which is moved past it. */
static size_t match_special(struct matcher *m, size_t at, const char **pattern)
{
    char kind = (*pattern)[1];
    const char *rest = *pattern + 2;
    if (kind == 'b') {
        at = match_balanced(m, at, rest);
        *pattern = rest + 2;
        return at;
    }
    if (kind != 'f') {
        *pattern = rest;
        return match_earlier_capture(m, at, kind - '1');
    }
    if (*rest != '[')
        luaL_error(m->L, "missing '[' after '%%f' in pattern");
    *pattern = item_end(m, rest);
    /* Lua ends every string with a NUL, which is what the end counts as here. */
    bool was_in = item_has(m, rest, *pattern, at > 0 ? (unsigned char)m->text[at - 1] : 0);
    return !was_in && item_has(m, rest, *pattern, (unsigned char)m->text[at]) ? at : NO_MATCH;
}

/* NOLINTBEGIN(misc-no-recursion): bounded by MAX_DEPTH */
static size_t match_rest(struct matcher *m, size_t at, const char *pattern);

/* An item with the quantifier at `end`, and all that follows. */
static size_t match_repeated(struct matcher *m, size_t at, const char *item, const char *end)
{
    if (*end == '-') {
        size_t found;
        while ((found = match_rest(m, at, end + 1)) == NO_MATCH && item_at(m, item, end, at))
            at++;
        return found;
    }
    size_t most = *end == '?' ? 1 : SIZE_MAX;
    size_t least = *end == '+' ? 1 : 0;
    size_t count = 0;
    while (count < most && item_at(m, item, end, at + count))
        count++;
    for (count++; count-- > least;) {
        size_t found = match_rest(m, at + count, end + 1);
        if (found != NO_MATCH)
            return found;
    }
    return NO_MATCH;
}

static size_t match_opening(struct matcher *m, size_t at, const char *pattern)
{
    bool position = pattern[1] == ')';
    if (m->capture_count == MAX_CAPTURES)
        luaL_error(m->L, "too many captures");
    m->captures[m->capture_count++] = (struct capture){at, position ? POSITION : STILL_OPEN};
    size_t found = match_rest(m, at, pattern + 1 + position);
    m->capture_count -= found == NO_MATCH;
    return found;
}

static size_t match_closing(struct matcher *m, size_t at, const char *pattern)
{
    for (int i = m->capture_count - 1; i >= 0; i--) {
        if (m->captures[i].end != STILL_OPEN)
            continue;
        m->captures[i].end = at;
        size_t found = match_rest(m, at, pattern + 1);
        if (found == NO_MATCH)
            m->captures[i].end = STILL_OPEN;
        return found;
    }
    return (size_t)luaL_error(m->L, "invalid pattern capture");
}

static size_t match_items(struct matcher *m, size_t at, const char *pattern)
{
    while (at != NO_MATCH && pattern < m->pattern_end) {
        charge(m, 1);
        if (*pattern == '(')
            return match_opening(m, at, pattern);
        if (*pattern == ')')
            return match_closing(m, at, pattern);
        if (*pattern == '$' && pattern + 1 == m->pattern_end)
            return at == m->size ? at : NO_MATCH;
        if (*pattern == '%' &&
            (pattern[1] == 'b' || pattern[1] == 'f' || within(pattern[1], '0', '9'))) {
            at = match_special(m, at, &pattern);
            continue;
        }
        const char *end = item_end(m, pattern);
        if (*end == '*' || *end == '+' || *end == '-' || *end == '?')
            return match_repeated(m, at, pattern, end);
        at = item_at(m, pattern, end, at) ? at + 1 : NO_MATCH;
        pattern = end;
    }
    return at;
}

static size_t match_rest(struct matcher *m, size_t at, const char *pattern)
{
    if (++m->depth > MAX_DEPTH)
        luaL_error(m->L, "pattern too complex");
    size_t found = match_items(m, at, pattern);
    m->depth--;
    return found;
}
/* NOLINTEND(misc-no-recursion) */

static void matcher_start(struct matcher *m, lua_State *L, int text_index, int pattern_index)
{
    size_t pattern_size;
    *m = (struct matcher){.L = L};
    m->text = luaL_checklstring(L, text_index, &m->size);
    m->pattern = luaL_checklstring(L, pattern_index, &pattern_size);
    m->pattern_end = m->pattern + pattern_size;
}

static bool take_anchor(struct matcher *m)
{
    bool anchored = *m->pattern == '^';
    m->pattern += anchored;
    return anchored;
}

static bool search(struct matcher *m, size_t from, bool anchored)
{
    for (m->start = from; m->start <= m->size; m->start++) {
        charge(m, 1);
        m->capture_count = 0;
        m->end = match_rest(m, m->start, m->pattern);
        if (m->end != NO_MATCH || anchored)
            return m->end != NO_MATCH;
    }
    return false;
}

/* A pattern without captures has the whole match as its first. */
static void push_capture(struct matcher *m, int index)
{
    if (index > 0 && index >= m->capture_count)
        luaL_error(m->L, "invalid capture index");
    struct capture capture =
        m->capture_count > 0 ? m->captures[index] : (struct capture){m->start, m->end};
    if (capture.end == STILL_OPEN)
        luaL_error(m->L, "unfinished capture");
    if (capture.end == POSITION) {
        lua_pushinteger(m->L, (lua_Integer)capture.start + 1);
    } else {
        charge(m, capture.end - capture.start);
        lua_pushlstring(m->L, m->text + capture.start, capture.end - capture.start);
    }
}

static int push_captures(struct matcher *m, int at_least)
{
    int count = m->capture_count > at_least ? m->capture_count : at_least;
    luaL_checkstack(m->L, count + 1, "too many captures");
    for (int i = 0; i < count; i++)
        push_capture(m, i);
    return count;
}

static size_t start_argument(const struct matcher *m)
{
    double start = luaL_optnumber(m->L, 3, 1);
    double size = (double)m->size;
    start += start < 0 ? size : -1;
    if (start > size)
        return m->size;
    return start > 0 ? (size_t)start : 0;
}

static bool search_plain(struct matcher *m, size_t from)
{
    size_t size = (size_t)(m->pattern_end - m->pattern);
    const char *found = memmem(m->text + from, m->size - from, m->pattern, size); /* linear */
    if (found == NULL)
        return false;
    m->start = (size_t)(found - m->text);
    m->end = m->start + size;
    return true;
}

static int string_find(lua_State *L)
{
    struct matcher m;
    matcher_start(&m, L, 1, 2);
    size_t from = start_argument(&m);
    bool plain = lua_toboolean(L, 4) || strpbrk(m.pattern, "^$*+?.([%-") == NULL;
    if (!(plain ? search_plain(&m, from) : search(&m, from, take_anchor(&m)))) {
        lua_pushnil(L);
        return 1;
    }
    lua_pushinteger(L, (lua_Integer)m.start + 1);
    lua_pushinteger(L, (lua_Integer)m.end);
    return 2 + push_captures(&m, 0);
}

static int string_match(lua_State *L)
{
    struct matcher m;
    matcher_start(&m, L, 1, 2);
    if (search(&m, start_argument(&m), take_anchor(&m)))
        return push_captures(&m, 1);
    lua_pushnil(L);
    return 1;
}

/* Upvalues: the text, the pattern, and where to go on. */
static int gmatch_next(lua_State *L)
{
    struct matcher m;
    matcher_start(&m, L, lua_upvalueindex(1), lua_upvalueindex(2));
    if (!search(&m, (size_t)lua_tointeger(L, lua_upvalueindex(3)), false))
        return 0;
    lua_pushinteger(L, (lua_Integer)m.end + (m.end == m.start));
    lua_replace(L, lua_upvalueindex(3));
    return push_captures(&m, 1);
}

static int string_gmatch(lua_State *L)
{
    luaL_checkstring(L, 1);
    luaL_checkstring(L, 2);
    lua_settop(L, 2);
    lua_pushinteger(L, 0);
    lua_pushcclosure(L, gmatch_next, 3);
    return 1;
}

static void add_text(struct matcher *m, luaL_Buffer *out, size_t start, size_t end)
{
    charge(m, end - start);
    luaL_addlstring(out, m->text + start, end - start);
}

static void add_template(struct matcher *m, luaL_Buffer *out)
{
    size_t size;
    const char *template = lua_tolstring(m->L, 3, &size);
    for (size_t i = 0; i < size; i++) {
        charge(m, 1);
        if (template[i] != '%' || !within(template[++i], '0', '9')) {
            luaL_addchar(out, template[i]);
        } else if (template[i] == '0') {
            add_text(m, out, m->start, m->end);
        } else {
            push_capture(m, template[i] - '1');
            luaL_addvalue(out);
        }
    }
}

static void add_replacement(struct matcher *m, luaL_Buffer *out)
{
    lua_State *L = m->L;
    if (lua_isstring(L, 3)) {
        add_template(m, out);
        return;
    }
    sandbox_check(L); /* the callback may be a built-in, which no hook interrupts */
    if (lua_istable(L, 3)) {
        push_capture(m, 0);
        lua_gettable(L, 3);
    } else {
        lua_pushvalue(L, 3);
        lua_call(L, push_captures(m, 1), 1);
    }
    if (lua_isstring(L, -1)) {
        luaL_addvalue(out);
        return;
    }
    if (lua_toboolean(L, -1))
        luaL_error(L, "invalid replacement value (a %s)", luaL_typename(L, -1));
    lua_pop(L, 1);
    add_text(m, out, m->start, m->end);
}

static int string_gsub(lua_State *L)
{
    struct matcher m;
    matcher_start(&m, L, 1, 2);
    luaL_argcheck(L, lua_isstring(L, 3) || lua_istable(L, 3) || lua_isfunction(L, 3), 3,
                  "string/function/table expected");
    double most = luaL_optnumber(L, 4, (double)m.size + 1);
    bool anchored = take_anchor(&m);
    luaL_Buffer out;
    luaL_buffinit(L, &out);
    size_t copied = 0;
    size_t from = 0;
    int count = 0;
    while (count + 1 <= most && !(anchored && count > 0) && search(&m, from, anchored)) {
        add_text(&m, &out, copied, m.start);
        add_replacement(&m, &out);
        copied = m.end;
        from = m.end + (m.end == m.start);
        count++;
    }
    add_text(&m, &out, copied, m.size);
    luaL_pushresult(&out);
    lua_pushinteger(L, count);
    return 2;
}

int pattern_install(lua_State *L)
{
    static const luaL_Reg functions[] = {{"find", string_find},
                                         {"match", string_match},
                                         {"gmatch", string_gmatch},
                                         {"gsub", string_gsub},
                                         {NULL, NULL}};
    lua_getglobal(L, "string");
    luaL_register(L, NULL, functions);
    return 0;
}

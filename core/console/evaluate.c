/* The console's Lua state. What a statement is, how values look and what completes a word are
 * decided in lua/strata/console*.lua; this file gives those modules their few C functions. */
#include <glob.h>
#include <lauxlib.h>
#include <luajit.h>
#include <stdio.h>
#include <stdlib.h>

#include "base/selector.h"
#include "binding/host.h"
#include "cli/terminal.h"
#include "console/console.h"
#include "console/words.h"
#include "formats/escape.h"
#include "promql/tree.h"
#include "script/embedded.h"

/* Where the table that strata.console returns is kept in the registry. */
static const char MODULE[] = "strata.console";

static struct console *console_of(lua_State *L)
{
    return lua_touserdata(L, lua_upvalueindex(1));
}

/* It draws nothing: print() would write over a line of progress. */
static int poll_cancel(void *context, const char *phase, uint64_t done, uint64_t total)
{
    (void)context, (void)phase, (void)done, (void)total;
    return progress_cancelled;
}

static int native_db(lua_State *L)
{
    script_host_push(L, console_of(L)->db, poll_cancel, console_of(L)->attached);
    return 1;
}

static int native_write(lua_State *L)
{
    size_t length;
    const char *text = luaL_checklstring(L, 1, &length);
    fflush(stdout);
    strata_error err;
    struct output output = stdout_open();
    buffer_append(&output.text, text, length);
    buffer_byte(&output.text, '\n');
    lua_pushboolean(L, stdout_close(&output, STRATA_OK, &err) == EXIT_DONE);
    return 1;
}

static int native_say(lua_State *L)
{
    const char *text = luaL_checkstring(L, 1);
    fflush(stdout);
    say("%s", text);
    return 0;
}

static int native_rows(lua_State *L)
{
    luaL_checktype(L, 1, LUA_TTABLE);
    luaL_checktype(L, 2, LUA_TTABLE);
    struct view view = console_view(console_of(L));
    view.write = lua_toboolean(L, 3) ? result_write_plot : view.write;
    fflush(stdout);
    lua_pushboolean(L, lua_rows_print(L, view) == EXIT_DONE);
    return 1;
}

static int native_screen(lua_State *L)
{
    lua_pushnumber(L, (double)terminal_display().width);
    lua_pushnumber(L, (double)console_view(console_of(L)).max_rows);
    return 2;
}

static int native_width(lua_State *L)
{
    lua_pushnumber(L, (double)terminal_width(span_of(luaL_checkstring(L, 1))));
    return 1;
}

static int native_files(lua_State *L)
{
    const char *pattern = lua_pushfstring(L, "%s*", luaL_checkstring(L, 1));
    glob_t found = {0};
    lua_newtable(L);
    if (glob(pattern, GLOB_MARK, NULL, &found) != 0)
        return 1;
    for (size_t i = 0; i < found.gl_pathc; i++) {
        lua_pushstring(L, found.gl_pathv[i]);
        lua_rawseti(L, -2, (int)i + 1);
    }
    globfree(&found);
    return 1;
}

/* The length of a line's first word, if that is a selector and only options follow it. */
static int native_selector_length(lua_State *L)
{
    const char *line = luaL_checkstring(L, 1);
    struct words words;
    struct selector *selector = NULL;
    size_t length = 0;
    if (words_split(line, &words, NULL) == STRATA_OK && words.count > 0 &&
        (words.count == 1 || strncmp(words.items[1], "--", 2) == 0) &&
        strncmp(line, words.items[0], strlen(words.items[0])) == 0 &&
        selector_parse(words.items[0], &selector, NULL) == STRATA_OK)
        length = strlen(words.items[0]);
    selector_free(selector);
    free(words.items);
    lua_pushnumber(L, (double)length);
    return length > 0;
}

/* If a line is PromQL and options, the texts of its selectors, each followed by a NUL. */
static int native_promql_selectors(lua_State *L)
{
    const char *line = luaL_checkstring(L, 1);
    lua_pushlstring(L, line, words_expression_length(line));
    struct tree tree = {.text = lua_tostring(L, -1), .step_ms = 1000, .end_ms = 1000};
    struct buffer texts = {0};
    bool parses = tree_parse(&tree, NULL) == STRATA_OK;
    for (struct node *node = tree.selectors; parses && node != NULL; node = node->next_selector)
        buffer_append(&texts, node->text, strlen(node->text) + 1);
    tree_free(&tree);
    const char *joined = buffer_text(&texts);
    lua_pushlstring(L, joined, texts.failed ? 0 : texts.size);
    buffer_free(&texts);
    return parses;
}

static int native_promql_knows(lua_State *L)
{
    lua_pushboolean(L, tree_is_callable(luaL_checkstring(L, 1)));
    return 1;
}

/* Each dot-command's name, with a list of its options and its `operands`. */
static void push_commands(lua_State *L)
{
    const struct command *command;
    lua_newtable(L);
    for (size_t i = 0; (command = console_command_at(i)) != NULL; i++) {
        lua_newtable(L);
        lua_pushstring(L, command->operands);
        lua_setfield(L, -2, "operands");
        for (enum option_id id = 0; id < OPTION_COUNT; id++) {
            if (command->options >> id & 1) {
                lua_pushstring(L, OPTIONS[id].name);
                lua_rawseti(L, -2, (int)lua_objlen(L, -2) + 1);
            }
        }
        lua_setfield(L, -2, command->name);
    }
}

static void load_module(lua_State *L, const char *name)
{
    size_t size;
    const char *source = embedded_lua(name, &size);
    if (luaL_loadbufferx(L, source, size, lua_pushfstring(L, "=%s", name), "t") != 0)
        lua_error(L);
    lua_remove(L, -2);
}

static int prepare(lua_State *L)
{
    static const luaL_Reg FUNCTIONS[] = {
        {"db", native_db},
        {"write", native_write},
        {"say", native_say},
        {"rows", native_rows},
        {"screen", native_screen},
        {"width", native_width},
        {"files", native_files},
        {"selector_length", native_selector_length},
        {"promql_selectors", native_promql_selectors},
        {"promql_knows", native_promql_knows},
        {NULL, NULL},
    };
    struct console *console = lua_touserdata(L, 1);
    script_host_prepare(L, console->db);
    script_host_push(L, console->db, poll_cancel, console->attached);

    lua_getglobal(L, "package");
    lua_getfield(L, -1, "preload");
    static const char *const PARTS[] = {"strata.console_show", "strata.console_complete"};
    for (size_t i = 0; i < ARRAY_LENGTH(PARTS); i++) {
        load_module(L, PARTS[i]);
        lua_setfield(L, -2, PARTS[i]);
    }

    load_module(L, MODULE);
    lua_newtable(L);
    lua_pushlightuserdata(L, console);
    luaL_setfuncs(L, FUNCTIONS, 1);
    push_commands(L);
    lua_setfield(L, -2, "commands");
    lua_call(L, 1, 1);
    lua_setfield(L, LUA_REGISTRYINDEX, MODULE);
    return 0;
}

static const char *error_text(lua_State *L)
{
    return lua_type(L, -1) == LUA_TSTRING ? lua_tostring(L, -1) : "the statement failed";
}

strata_status evaluator_open(struct console *console, strata_error *err)
{
    lua_State *L = console->lua = luaL_newstate();
    if (L == NULL)
        return error_memory(err);
    if (lua_cpcall(L, prepare, console) != 0)
        return error_set(err, STRATA_INVALID, "cannot start Lua: %s", error_text(L));

    /* Compiled loops never call the hook that Ctrl-C sets. */
    luaJIT_setmode(L, 0, LUAJIT_MODE_ENGINE | LUAJIT_MODE_OFF);
    return STRATA_OK;
}

void evaluator_close(struct console *console)
{
    if (console->lua != NULL)
        lua_close(console->lua);
    console->lua = NULL;
}

/* It stays set until the statement has ended, so that no pcall() can swallow it. */
static void raise_interrupt(lua_State *L, lua_Debug *where)
{
    (void)where;
    if (progress_cancelled)
        luaL_error(L, "interrupted");
    lua_sethook(L, NULL, 0, 0);
}

void evaluator_interrupt(lua_State *L)
{
    lua_sethook(L, raise_interrupt, LUA_MASKCOUNT, 1);
}

/* A call of one of the module's functions, which takes a string and returns up to two. */
struct request {
    const char *function;
    struct span argument;
    struct buffer *answers[2]; /* may be NULL */
    bool succeeded;            /* the first result was true */
};

static int run_request(lua_State *L)
{
    struct request *request = lua_touserdata(L, 1);
    lua_getfield(L, LUA_REGISTRYINDEX, MODULE);
    lua_getfield(L, -1, request->function);
    lua_pushlstring(L, request->argument.text, request->argument.length);
    lua_call(L, 1, 2);
    request->succeeded = lua_toboolean(L, -2);
    for (int i = 0; i < 2; i++)
        if (request->answers[i] != NULL && lua_type(L, i - 2) == LUA_TSTRING)
            put_text(request->answers[i], lua_tostring(L, i - 2));
    return 0;
}

static bool ask(lua_State *L, struct request request)
{
    int raised = lua_cpcall(L, run_request, &request);
    fflush(stdout);
    if (raised != 0 && !progress_cancelled)
        say("strata: %s", error_text(L));
    lua_settop(L, 0);
    return raised == 0 && request.succeeded;
}

enum statement_kind evaluator_classify(struct console *console, const char *text)
{
    static const char *const KINDS[] = {[STATEMENT_LUA] = "lua",
                                        [STATEMENT_UNFINISHED] = "unfinished",
                                        [STATEMENT_QUERY] = "query",
                                        [STATEMENT_PROMQL] = "promql",
                                        [STATEMENT_COMMAND] = "command"};
    struct buffer answer = {0};
    ask(console->lua, (struct request){"classify", span_of(text), .answers = {&answer}});
    enum statement_kind kind = STATEMENT_LUA;
    for (size_t i = 0; i < ARRAY_LENGTH(KINDS); i++)
        if (strcmp(buffer_text(&answer), KINDS[i]) == 0)
            kind = (enum statement_kind)i;
    buffer_free(&answer);
    return kind;
}

enum exit_status evaluator_run(struct console *console, const char *text)
{
    struct request request = {.function = "run", .argument = span_of(text)};
    return ask(console->lua, request) ? EXIT_DONE : EXIT_FAILED;
}

void evaluator_complete(struct console *console, struct span line, struct buffer *addition,
                        struct buffer *choices)
{
    ask(console->lua, (struct request){"complete", line, .answers = {addition, choices}});
}

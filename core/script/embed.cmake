# Writes OUTPUT, a C file that holds every Lua module under ROOT/strata and defines embedded_lua().
# Run as: cmake -DROOT=lua -DOUTPUT=embedded.c -P embed.cmake
file(GLOB_RECURSE files RELATIVE ${ROOT} ${ROOT}/strata/*.lua)
set(arrays "")
set(rows "")
set(number 0)
string(REPEAT "0x..," 16 row_of_bytes)
foreach(file IN LISTS files)
  string(REGEX REPLACE "(/init)?\\.lua$" "" module ${file})
  string(REPLACE "/" "." module ${module})
  file(READ ${ROOT}/${file} bytes HEX)
  string(REGEX REPLACE "(..)" "0x\\1," bytes "${bytes}")
  string(REGEX REPLACE "(${row_of_bytes})" "\\1\n" bytes "${bytes}")
  string(APPEND arrays "static const unsigned char text_${number}[] = {\n${bytes}0};\n")
  string(APPEND rows "    {\"${module}\", text_${number}, sizeof text_${number} - 1},\n")
  math(EXPR number "${number} + 1")
endforeach()

file(WRITE ${OUTPUT} "/* Made by core/script/embed.cmake. */
#include \"script/embedded.h\"

#include <string.h>

${arrays}
static const struct module {
    const char *name;
    const unsigned char *text;
    size_t size;
} modules[] = {
${rows}    {NULL, NULL, 0}};

const char *embedded_lua(const char *module, size_t *size)
{
    const struct module *at = modules;
    while (at->name != NULL && strcmp(at->name, module) != 0)
        at++;
    *size = at->size;
    return (const char *)at->text;
}
")

pkg_check_modules(CMOCKA REQUIRED IMPORTED_TARGET cmocka)

# tests/unit/PART/NAME.c is the program test_PART_NAME, linked with the parts that PART needs.
function(strata_unit_tests part)
  file(GLOB sources CONFIGURE_DEPENDS unit/${part}/*.c)
  list(TRANSFORM ARGN PREPEND part_)
  foreach(source IN LISTS sources)
    get_filename_component(name ${source} NAME_WE)
    add_executable(test_${part}_${name} ${source})
    target_include_directories(test_${part}_${name} PRIVATE .)
    target_link_libraries(test_${part}_${name} PRIVATE ${ARGN} PkgConfig::CMOCKA)
    add_test(NAME ${part}/${name} COMMAND test_${part}_${name})
  endforeach()
endfunction()

strata_unit_tests(base base)
strata_unit_tests(codec codec base)
strata_unit_tests(schema script schema codec base)
strata_unit_tests(store store codec base)

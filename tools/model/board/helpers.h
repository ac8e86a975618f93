/* SPDX-License-Identifier: GPL-2.0-or-later */
/* Functions that translated code calls. None writes a register that TCG keeps, and only the first five read one. */
DEF_HELPER_FLAGS_1(baton_block, TCG_CALL_NO_WG, void, env)
DEF_HELPER_FLAGS_2(baton_mark, TCG_CALL_NO_WG, void, env, i32)
DEF_HELPER_FLAGS_2(baton_window, TCG_CALL_NO_WG, void, env, i32)
DEF_HELPER_FLAGS_1(baton_dsb, TCG_CALL_NO_WG, void, env)
DEF_HELPER_FLAGS_2(baton_fetch, TCG_CALL_NO_WG, void, env, i32)
DEF_HELPER_FLAGS_3(baton_access, TCG_CALL_NO_RWG, void, env, i32, i32)
DEF_HELPER_FLAGS_3(baton_maintain, TCG_CALL_NO_RWG, void, env, i32, i32)
DEF_HELPER_FLAGS_3(baton_invalidate_code, TCG_CALL_NO_RWG, void, env, i32, i32)
DEF_HELPER_FLAGS_3(baton_next_block, TCG_CALL_NO_RWG, void, env, i32, i32)
DEF_HELPER_FLAGS_3(baton_write_system, TCG_CALL_NO_RWG, void, env, i32, i32)
DEF_HELPER_FLAGS_0(baton_relax, TCG_CALL_NO_RWG, void)

std = "min"
max_line_length = 120
read_globals = {
    "Address", "ByteArray", "DESEGMENT_ONE_MORE_SEGMENT", "Dissector", "DissectorTable", "Field", "Int64",
    "NSTime", "Pref", "Proto", "ProtoExpert", "ProtoField", "Struct", "UInt64", "base", "bit",
    "expert", "frametype", "ftypes", "report_failure", "set_plugin_info", "wtap_encaps",
    "get_color_filter_slot", "gui_enabled", "set_color_filter_slot", "set_preference",
    "Listener", "apply_filter", "get_filter", "set_filter", "register_postdissector",
}
globals = { "package" } -- its table `loaded` is what all of Wireshark's plugins share
-- Generated expressions are as long as their declarations, and every layer has the same arguments.
files["lua/devshark.lua"] = { max_line_length = false, unused_args = false }

-- Wireshark dissector for Ramify's own messages and HBH data; see docs/protocols/signalling.md.
-- Use: tshark -X lua_script:ramify.lua, or copy it to Wireshark's plugin folder.

local UDP_PORT = 61784
local CONTROLLER_PORT = 61785
local AUTHENTICATED = 0x80
local AUTHENTICATOR_SIZE = 16

local ramify = Proto("ramify", "Ramify")
local malformed = ProtoExpert.new("ramify.malformed", "Cut short or malformed",
    expert.group.MALFORMED, expert.severity.ERROR)
ramify.experts = {malformed}

local message_names = {[0] = "HBH data", "Link", "Routed", "Hop by hop", "Service"}
local bulletin_names = {"Link", "Subnet", "SMRP tree", "Source", "Topology wanted"}
local failure_names = {[0] = "none", "no_peers", "not_found", "no_answer", "bandwidth", "delay",
    "state_limit", "tree_lost", "no_source", "no_protocol", "no_route", "not_allowed",
    "no_topology", "refused", "no_controller", "jitter", "loss", [255] = "pending"}
local record_names = {}

local fields, sizes = {}, {}
local function field(name, label, kind, size, names, mask)
    if kind == "ipv4" or kind == "ipv6" or kind == "bytes" then
        fields[name] = ProtoField[kind]("ramify." .. name, label)
    else
        fields[name] = ProtoField[kind]("ramify." .. name, label, base.DEC, names, mask)
    end
    sizes[name] = size
end
local function number(name, label, size, names, mask)
    field(name, label, "uint" .. 8 * size, size, names, mask)
end
local function router(name, label)
    field(name, label, "ipv4", 4)
end

-- A cursor adds fields to a tree one after another.
local Cursor = {}
Cursor.__index = Cursor

local function cursor_over(range, tree)
    return setmetatable({range = range, size = range and range:len() or 0, at = 0, tree = tree},
        Cursor)
end

function Cursor:left()
    return self.size - self.at
end

function Cursor:take(size)
    assert(size <= self:left())
    self.at = self.at + size
    return self.range(self.at - size, size)
end

-- Returns the range of the last.
function Cursor:add(...)
    local range
    for _, name in ipairs({...}) do
        range = self:take(sizes[name])
        self.tree:add(fields[name], range)
    end
    return range
end

function Cursor:channel()
    local suffix = self:add("family"):uint() == 6 and "6" or ""
    self:add("group" .. suffix, "source" .. suffix)
end

function Cursor:subnet()
    local suffix = self:add("family"):uint() == 6 and "6" or ""
    self:add("prefix_length", "subnet" .. suffix)
end

function Cursor:quality()
    self:add("bandwidth_kbps", "delay_us", "jitter_us", "loss", "cost")
end

-- Zeros at the end of a subject are left off on the wire.
local function padded(range, tree)
    local bytes = range and range:bytes() or ByteArray.new()
    bytes:set_size(35)
    return cursor_over(bytes:tvb("Subject")(), tree)
end

local bulletins = {
    function(subject, body)
        subject:add("link.to", "link.to_address")
        if body:left() > 0 then
            body:add("link.address", "link.available_kbps")
            body:quality()
        end
        while body:left() > 0 do
            body:add("link.held_kbps")
        end
    end,
    Cursor.subnet,
    function(subject, body)
        subject:channel()
        if body:left() > 0 then
            body:add("delay_us")
        end
    end,
    Cursor.channel,
}

local records = {}
local function record(type, name, read)
    record_names[type] = name
    records[type] = read
end
-- One that is a channel and then these fields.
local function channel_record(type, name, ...)
    local names = {...}
    record(type, name, function(body)
        body:channel()
        body:add((table.unpack or unpack)(names))
    end)
end

record(0x01, "Bulletin", function(body)
    local kind = body:add("bulletin.kind"):uint()
    body:add("bulletin.withdrawn", "bulletin.hops")
    local length = body:take(1):uint()
    body:add("bulletin.origin", "bulletin.serial", "bulletin.lifetime_s")
    local subject = padded(length > 0 and body:take(length) or nil, body.tree)
    if bulletins[kind] then
        bulletins[kind](subject, body)
    end
end)
channel_record(0x10, "SMRP Probe", "caller", "call", "bandwidth_kbps", "max_delay_us", "delay_us")
channel_record(0x11, "SMRP Ack", "caller", "call", "grant", "bandwidth_kbps", "delay_us", "hops")
channel_record(0x12, "SMRP Nack", "caller", "call", "failure")
channel_record(0x13, "SMRP Prune", "caller", "call", "grant")
channel_record(0x14, "SMRP Flush", "grant")
channel_record(0x15, "SMRP Refresh", "grant")

for index, layout in ipairs({
    {"join", "hbh.flags", "hbh.cookie"}, {"join_r", "hbh.flags", "hbh.cookie"},
    {"leave", "hbh.cookie"}, {"challenge", "failure", "hbh.cookie", "hbh.root"},
    {"tree", "hbh.generation", "hbh.root", "hbh.via"}, {"tree_u", "hbh.root", "hbh.via"},
    {"fusion", "hbh.via"}, {"expire", "hbh.flags", "hbh.generation"},
    {"wake", "hbh.generation", "hbh.root", "hbh.via"}, {"newpath", "hbh.generation"},
    {"retire", "hbh.generation"}, {"prune"},
}) do
    record(0x1f + index, "HBH " .. layout[1], function(body)
        body:channel()
        body:add("hbh.receiver", "nonce", (table.unpack or unpack)(layout, 2))
        if layout[1] == "tree" or layout[1] == "wake" then
            for _ = 1, body:take(1):uint() do
                body:add("hbh.ancestor")
            end
        end
    end)
end

record(0x30, "RMM Subnet", Cursor.subnet)
record(0x31, "RMM Link", function(body)
    body:add("link.to", "link.address", "link.to_address")
    body:quality()
end)
record(0x32, "RMM Described")
channel_record(0x33, "RMM Member", "dscp", "bandwidth_kbps", "max_delay_us")
channel_record(0x34, "RMM Leave")
record(0x35, "RMM Reported")
record(0x36, "RMM Follow")
channel_record(0x37, "RMM Outcome", "rmm.egress", "rmm.rendezvous", "failure")
channel_record(0x38, "RMM Policy", "rmm.egress", "rmm.rendezvous", "dscp", "bandwidth_kbps",
    "max_delay_us")
channel_record(0x39, "RMM Revoke", "rmm.egress")
record(0x3a, "RMM Complete")

local dmr_parts = {
    call = {"caller", "call"},
    demand = {"max_delay_us", "max_jitter_us", "max_loss", "dmr.time_left_us"},
    qos = {"delay_us", "jitter_us", "loss"},
    supply = {"delay_us", "jitter_us", "loss", "hops", "cost"},
    standing = {"dmr.router", "dmr.address", "dmr.parent", "cost", "dmr.member", "max_delay_us",
        "max_jitter_us", "max_loss"},
}
local dmr_lists = {passed = "Passed", ahead = "Ahead", blocked = "Blocked"}
for index, layout in ipairs({
    {"Join", "call", "bandwidth_kbps", "demand", "dmr.detour", "blocked"},
    {"Fork", "call", "demand"},
    {"Setup", "call", "bandwidth_kbps", "demand", "supply", "dmr.spare_kbps", "passed", "ahead"},
    {"Confirm", "call", "bandwidth_kbps", "demand", "qos", "passed"},
    {"Accept", "call", "grant", "supply"}, {"Refuse", "call", "failure", "blocked"},
    {"Prune", "grant"}, {"Flush"}, {"Update", "supply"}, {"Report", "standing"},
    {"Gone", "dmr.router"}, {"Prepare", "dmr.generation", "bandwidth_kbps", "ahead"},
    {"Ready", "dmr.generation", "failure", "blocked"},
    {"Commit", "dmr.generation", "grant", "supply"}, {"Cancel", "dmr.generation"},
}) do
    record(0x3f + index, "DMR " .. layout[1], function(body)
        body:channel()
        for at = 2, #layout do
            local part = layout[at]
            if dmr_lists[part] then
                for _ = 1, body:take(1):uint() do
                    body:add("dmr." .. part, "dmr.address")
                end
            else
                body:add((table.unpack or unpack)(dmr_parts[part] or {part}))
            end
        end
    end)
end

number("version", "Version", 1)
number("type", "Type", 1, message_names, 0x7f)
number("length", "Length", 2)
router("sender", "Sender")
number("counter", "Counter", 8)
field("authenticator", "Authenticator", "bytes", AUTHENTICATOR_SIZE)
router("receiver", "Receiver")
field("nonce", "Nonce", "bytes", 8)
field("echo", "Echo", "bytes", 8)
number("hold_ms", "Hold time (ms)", 4)
number("sequence", "Sequence number", 4)
number("acknowledged", "Acknowledged", 4)
number("record", "Record", 1, record_names)
number("family", "Family", 1)
for name, label in pairs({group = "Group", source = "Source", subnet = "Subnet"}) do
    field(name, label, "ipv4", 4)
    field(name .. "6", label, "ipv6", 16)
end
number("prefix_length", "Prefix length", 1)
number("bulletin.kind", "Kind", 1, bulletin_names)
number("bulletin.withdrawn", "Withdrawn", 1, nil, 0x01)
number("bulletin.hops", "Hops to go", 1)
router("bulletin.origin", "Origin")
number("bulletin.serial", "Serial number", 8)
number("bulletin.lifetime_s", "Lifetime (s)", 2)
router("link.to", "To router")
router("link.to_address", "To address")
router("link.address", "From address")
number("link.available_kbps", "Available (kbit/s)", 8)
number("bandwidth_kbps", "Bandwidth (kbit/s)", 8)
number("delay_us", "Delay (us)", 4)
number("max_delay_us", "Delay bound (us)", 4)
number("jitter_us", "Jitter (us)", 4)
number("loss", "Loss (billionths)", 4)
number("cost", "Cost (thousandths)", 8)
router("caller", "Caller")
number("call", "Call", 4)
number("grant", "Grant", 4)
number("hops", "Hops", 1)
number("failure", "Failure", 1, failure_names)
router("hbh.receiver", "Receiver")
number("hbh.flags", "Flags", 1, {[0] = "none", "first", "urgent", [4] = "dormant"})
field("hbh.cookie", "Cookie", "bytes", 8)
number("hbh.generation", "Generation", 8)
router("hbh.root", "Root")
router("hbh.via", "Via")
router("hbh.ancestor", "Ancestor")
number("link.held_kbps", "Held at the next higher priority (kbit/s)", 4)
number("dscp", "DSCP", 1, {[255] = "unset"})
router("rmm.egress", "Egress")
router("rmm.rendezvous", "Rendezvous router")
number("rmm.version", "Version of the slice", 4)
number("max_jitter_us", "Jitter bound (us)", 4)
number("max_loss", "Loss bound (billionths)", 4)
number("dmr.time_left_us", "Set-up time left (us)", 4)
number("dmr.detour", "Asks for a detour", 1, nil, 0x01)
number("dmr.spare_kbps", "Spare (kbit/s)", 8)
number("dmr.generation", "Generation", 8)
number("dmr.member", "Member", 1, nil, 0x01)
router("dmr.router", "Router")
router("dmr.address", "Address")
router("dmr.parent", "Parent")
for name, label in pairs(dmr_lists) do
    router("dmr." .. name, label)
end
ramify.fields = fields

-- Returns a summary, such as "SMRP Probe x3, Bulletin".
local function add_records(cursor)
    local names, counts = {}, {}
    while cursor:left() > 0 do
        local type = cursor:take(1)
        local length = cursor:take(2):uint()
        local item = cursor.tree:add(fields.record, type)
        local name = record_names[type:uint()] or "Unknown"
        local body = length > 0 and cursor:take(length)
        if records[type:uint()] then
            records[type:uint()](cursor_over(body, item))
        end
        if not counts[name] then
            table.insert(names, name)
        end
        counts[name] = (counts[name] or 0) + 1
    end
    for index, name in ipairs(names) do
        names[index] = counts[name] > 1 and name .. " x" .. counts[name] or name
    end
    return #names > 0 and table.concat(names, ", ") or "Hello"
end

local function dissect(buffer, packet, tree, root)
    local cursor = cursor_over(buffer(), tree)
    cursor:add("version")
    local type = cursor:add("type"):uint()
    assert(cursor:add("length"):uint() == buffer:len())
    if type == 0 then
        Dissector.get("ip"):call(buffer(4):tvb(), packet, root)
        return
    end
    cursor:add("sender", "counter")
    if type >= AUTHENTICATED then
        cursor.size = cursor.size - AUTHENTICATOR_SIZE
        tree:add(fields.authenticator, buffer(cursor.size))
    end
    if type % AUTHENTICATED == 1 or type % AUTHENTICATED == 4 then
        cursor:add("receiver", "nonce", "echo", "hold_ms", "sequence", "acknowledged")
    end
    packet.cols.info = add_records(cursor)
end

function ramify.dissector(buffer, packet, root)
    local tree = root:add(ramify, buffer())
    packet.cols.protocol = "Ramify"
    if not pcall(dissect, buffer, packet, tree, root) then
        tree:add_proto_expert_info(malformed)
    end
end

DissectorTable.get("udp.port"):add(UDP_PORT, ramify)
DissectorTable.get("udp.port"):add(CONTROLLER_PORT, ramify)

-- Wireshark's RSVP dissector takes no plugins, so RMM's object is found after it has run.
local ENTERPRISE = 32473
local SHORTEST_ENTRY = 26
local rsvp_private = Field.new("rsvp.obj_private.enterprise")
local egress_set = Proto("ramify_egress_set", "Ramify egress set")

local private_objects = {
    function(body)
        body:add("rmm.version")
        while body:left() >= SHORTEST_ENTRY do
            body:channel()
            body:add("rmm.egress", "dscp", "bandwidth_kbps", "max_delay_us")
        end
        if body:left() >= AUTHENTICATOR_SIZE then
            body:take(body:left() - AUTHENTICATOR_SIZE)
            body:add("authenticator")
        end
    end,
    function(body)
        body:add("rmm.version")
        while body:left() > 0 do
            body:add("failure")
        end
    end,
}

function egress_set.dissector(buffer, _, root)
    for _, enterprise in ipairs({rsvp_private()}) do
        local at = enterprise.offset
        local length, read = buffer(at - 4, 2):uint(), private_objects[buffer(at - 1, 1):uint()]
        if enterprise.value == ENTERPRISE and read and length > 8 then
            local body = buffer(at + 4, length - 8)
            local tree = root:add(egress_set, body)
            if not pcall(read, cursor_over(body, tree)) then
                tree:add_proto_expert_info(malformed)
            end
        end
    end
end

register_postdissector(egress_set)

-- What Wireshark's own dissectors have found below a message.

local lower = {}

local UDP = 3
local MOST_NETWORKS = 256 -- for one pair of addresses

local extractors = {}
for _, name in ipairs({
    "frame.interface_id", "eth.dst", "sll.pkttype", "sll.ifindex", "vlan.id", "ieee8021ad.id", "hsr.path",
    "wlan.da", "wlan.ta", "wlan.fc.retry", "ip.id", "ip.ttl", "ipv6.hlim", "tcp.stream", "tcp.flags.push",
}) do
    local is_known, extractor = pcall(Field.new, name)
    extractors[name] = is_known and extractor or function() end
end

-- The value in the innermost layer that has the field, or nil.
function lower.value(name)
    local all = { extractors[name]() }
    return all[1] and all[#all].value
end

local function bytes_of(name)
    local all = { extractors[name]() }
    return all[1] and all[#all].range:raw()
end

function lower.listed(name)
    local all = { extractors[name]() }
    for at, found in ipairs(all) do
        all[at] = tostring(found.value)
    end
    return table.concat(all, ".")
end

function lower.vlans()
    return lower.listed("ieee8021ad.id") .. lower.listed("vlan.id")
end

function lower.is_broadcast(pinfo)
    local to = tostring(pinfo.net_dst)
    if pinfo.port_type ~= UDP then
        return false
    elseif to == "255.255.255.255" then
        return true
    end
    local link = bytes_of("eth.dst") or bytes_of("wlan.da")
    if link and link ~= ("\0"):rep(6) then
        return link:byte(1) % 2 == 1
    end
    local packet_type = lower.value("sll.pkttype")
    if packet_type and packet_type <= 3 then
        return packet_type == 1 or packet_type == 2
    end
    return to:sub(-4) == ".255"
end

local tags = {}

function lower.reset()
    tags = {}
end

-- The name of the frame's network, by the rule of Networks in analysis/transport/flows.py.
function lower.network(from, to)
    local vlans, key = lower.vlans(), from .. " " .. to
    local own, back = tags[key] or { count = 0 }, tags[to .. " " .. from] or { count = 0 }
    tags[key] = own
    if own[vlans] then
        return own[vlans]
    end
    local name = vlans
    if own.count == 0 and back.count == 1 then
        name = back[back.first]
    elseif back[vlans] then
        back[vlans] = name
    end
    if own.count < MOST_NETWORKS then
        own[vlans], own.count, own.first = name, own.count + 1, own.first or vlans
    end
    return name
end

return lower

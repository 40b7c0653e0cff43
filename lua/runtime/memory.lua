-- What the first pass over a capture learns. With it, a frame decodes the same when it is revisited.

local Message = require("Message")

local memory = {}

local NO_STATE = {}
local BROADCAST = Address.ether("ff:ff:ff:ff:ff:ff")

function memory.reset()
    memory.requests, memory.states, memory.recognised, memory.streams = {}, {}, {}, {}
    memory.frames, memory.line = {}, nil
end

memory.reset()

local function joined(prefix, one, other)
    return prefix .. (one < other and " " .. one .. " " .. other or " " .. other .. " " .. one)
end

-- One direction of a conversation, as the names under which its requests and its state are filed.
function memory.channel(protocol, pinfo, wire)
    local from, to = tostring(pinfo.src), tostring(pinfo.dst)
    local source, destination = from .. " " .. pinfo.src_port, to .. " " .. pinfo.dst_port
    local prefix, is_udp = protocol.prefix, pinfo.port_type == 3
    local conversation = joined(prefix .. pinfo.port_type, source, destination)
    local is_broadcast = is_udp and (to:sub(-4) == ".255" or pinfo.dl_dst == BROADCAST)
    return {
        protocol = protocol, wire = wire, conversation = conversation, is_broadcast = is_broadcast,
        stream = conversation .. " from " .. source,
        hosts = protocol.baud and conversation or joined(prefix, from, to),
        -- Anyone may answer a broadcast, so it is filed under its sender alone.
        filed_under = is_broadcast and prefix .. " from " .. source or conversation,
        broadcasts_heard = prefix .. " from " .. destination,
    }
end

function memory.serial_channel(protocol, wire)
    local conversation = protocol.prefix .. " serial"
    return {
        protocol = protocol, wire = wire, broadcasts_heard = "",
        conversation = conversation, hosts = conversation, filed_under = conversation,
    }
end

local function newest_request(channel, key)
    local direct = memory.requests[channel.conversation .. "/" .. key]
    local broadcast = memory.requests[channel.broadcasts_heard .. "/" .. key]
    if broadcast and not (direct and (direct.frame > broadcast.frame or not direct.answered_in)) then
        return broadcast
    end
    return direct
end

local function file_request(channel, piece, message, pinfo)
    local finding = channel.protocol.finding
    local is_damaged = message.findings[finding.malformed] or message.findings[finding.bad_checksum]
    local place, is_due = channel.filed_under .. "/" .. message.key, message.role == "request" and not is_damaged
    local before = memory.requests[place]
    piece.is_retry = is_due and not channel.is_broadcast
        and before and not before.answered_in and before.data == piece.data
    piece.as_request = {
        frame = pinfo.number, time = pinfo.rel_ts, memo = message.memo, data = piece.data, is_due = is_due,
    }
    memory.requests[place] = piece.as_request
end

-- Decode a piece for the first time, and note in it all that the decoding depended on.
function memory.learn(channel, piece, pinfo)
    piece.protocol, piece.wire = channel.protocol, channel.wire
    if piece.is_noise or piece.is_loss then
        return
    end
    piece.state = memory.states[channel.hosts] or NO_STATE
    local message = Message.decode(channel.protocol, piece.data, {
        state = piece.state, wire = piece.wire, split = piece.split,
        find = function(key) return newest_request(channel, key) end,
    })
    memory.states[channel.hosts], piece.request = message.state, message.request
    if message.request then
        message.request.answered_in = message.request.answered_in or pinfo.number
    elseif message.key and message.role ~= "reply" and message.role ~= "notice" then
        file_request(channel, piece, message, pinfo)
    end
    piece.fresh = message
end

-- The piece's message: the one just learnt, or else the same again.
function memory.message(piece)
    local message = piece.fresh or Message.decode(piece.protocol, piece.data, {
        state = piece.state, wire = piece.wire, split = piece.split,
        find = function() return piece.request end,
    })
    piece.fresh = nil
    return message
end

-- What `first_pass` gives for this frame.
function memory.once(pinfo, first_pass)
    if not pinfo.visited then
        memory.frames[pinfo.number] = first_pass()
    end
    return memory.frames[pinfo.number]
end

return memory

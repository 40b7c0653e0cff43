-- Take datagrams and segments from Wireshark's UDP and TCP dissectors.

local display = require("display")
local framers = require("framers")
local memory = require("memory")

local network = {}

local TCP = 2
local TO_DEVICE, FROM_DEVICE = 1, 2

local function channel_of(protocol, pinfo)
    return memory.channel(protocol, pinfo, pinfo.match_uint == pinfo.dst_port and TO_DEVICE or FROM_DEVICE)
end

-- `channel` is given if the port was not the reason for the call.
local function datagram(protocol, tvb, pinfo, tree, channel)
    local data = tvb:raw()
    local pieces = memory.once(pinfo, function()
        local piece = { data = data, start = 0 }
        memory.learn(channel or channel_of(protocol, pinfo), piece, pinfo)
        return { piece }
    end)
    if not (pieces and pieces[1]) or pieces[1].protocol ~= protocol then
        return 0
    end
    display.pieces(pieces, tvb, pinfo, tree)
    return #data
end

local function read_stream(protocol, data, pinfo)
    local channel = channel_of(protocol, pinfo)
    local framer = memory.streams[channel.stream] or framers.new(protocol)
    memory.streams[channel.stream] = framer
    framer.proven = framer.proven or protocol.baud ~= nil -- only the user puts a serial protocol on a port
    -- Bytes that were left with Wireshark come again, before those of this segment.
    local old, pieces = framer.lent or "", {}
    if data:sub(1, #old) ~= old then
        old, framer.in_step = "", false
    end
    for _, piece in ipairs(framer:feed(data)) do
        if framer.proven then -- a stream that never held a message is someone else's
            piece.split = piece.start < #old and #old < piece.start + #piece.data
            pieces[#pieces + 1] = piece
            memory.learn(channel, piece, pinfo)
        end
    end
    local held = #framer.buffer
    framer.lent = nil
    if pinfo.can_desegment > 0 and held > 0 and held <= #data and not framer.in_noise then
        framer.lent, framer.buffer, pieces.unfinished_at = framer.buffer, "", #data - held
    end
    pieces.is_claimed = framer.proven or framer.lent ~= nil
    return pieces
end

-- On a revisit TCP cuts a frame's bytes at the ends of messages, which it did not know the first
-- time. So each call gets those of the frame's pieces that come next and lie in its bytes.
local function revisit_stream(learnt, data, pinfo)
    local pieces, at = { is_claimed = learnt.is_claimed }, 1
    local shown = tonumber(pinfo.private.devshark_pieces_shown or 0)
    for number = shown + 1, #learnt do
        local piece = learnt[number]
        if piece.start >= 0 then
            local first, last = data:find(piece.data, at, true)
            if not first then
                break
            end
            piece.start, at = first - 1, last + 1
        end
        pieces[#pieces + 1] = piece
        pinfo.private.devshark_pieces_shown = tostring(number)
    end
    if at <= #data and learnt.is_unfinished then
        pieces.unfinished_at = at - 1
    end
    return pieces
end

local function segment(protocol, tvb, pinfo, tree)
    local data = tvb:raw()
    local learnt = memory.frames[pinfo.number] or {}
    local pieces
    if pinfo.visited then
        pieces = revisit_stream(learnt, data, pinfo)
    elseif learnt.is_claimed == false then
        return 0 -- Wireshark offers refused bytes again, once for each reason to try this protocol
    else
        pieces = read_stream(protocol, data, pinfo)
        for _, piece in ipairs(pieces) do
            learnt[#learnt + 1] = piece
        end
        learnt.is_claimed, learnt.is_unfinished = learnt.is_claimed or pieces.is_claimed, pieces.unfinished_at
        memory.frames[pinfo.number] = learnt
    end
    if not pieces.is_claimed then
        return 0
    end
    display.pieces(pieces, tvb, pinfo, tree)
    if pieces.unfinished_at then
        pinfo.desegment_offset, pinfo.desegment_len = pieces.unfinished_at, DESEGMENT_ONE_MORE_SEGMENT
    end
    return #data
end

function network.dissect(protocol, tvb, pinfo, tree)
    if tvb:len() == 0 or pinfo.in_error_pkt then
        return 0
    elseif pinfo.port_type == TCP or protocol.baud then
        return segment(protocol, tvb, pinfo, tree)
    end
    return protocol.recognise(tvb:raw()) and datagram(protocol, tvb, pinfo, tree) or 0
end

-- On any UDP port: a message with the signature, and from then on the rest of its conversation.
function network.guess(protocol, tvb, pinfo, tree)
    if tvb:len() == 0 or pinfo.in_error_pkt then
        return false
    end
    local data = tvb:raw()
    local is_signed = protocol.signature(data)
    if not (is_signed or next(memory.recognised) and protocol.recognise(data)) then
        return false
    end
    local channel = memory.channel(protocol, pinfo, is_signed and TO_DEVICE or FROM_DEVICE)
    memory.recognised[channel.conversation] = memory.recognised[channel.conversation] or is_signed or nil
    return memory.recognised[channel.conversation] and datagram(protocol, tvb, pinfo, tree, channel) > 0 or false
end

return network

-- How a message is spelled on the wire. decode() gives the bytes, and what is wrong or "".

local fn = require("fn")

local codings = {}

function codings.line()
    return {
        decode = function(data)
            return fn.without_trailing(data, " \r\n"), ""
        end,
    }
end

function codings.hex()
    return {
        title = "Decoded hex",
        decode = function(data)
            local bytes, at = {}, 1
            while true do
                local digits, after = data:match("^ *([0-9A-Fa-f][0-9A-Fa-f])()", at)
                if not digits then
                    return table.concat(bytes), data:find("[^ ]", at) and "not hex" or ""
                end
                bytes[#bytes + 1], at = string.char(tonumber(digits, 16)), after
            end
        end,
    }
end

function codings.stuffed(marker, closer, tail_size)
    local escape = closer:sub(1, 1)
    local function decode(data)
        if data:sub(1, #marker) ~= marker then
            return "", "no start marker"
        end
        local body, at = "", #marker + 1
        while true do
            local found = data:find(escape, at, true)
            if not found then
                return body .. data:sub(at), "no end marker"
            end
            body = body .. data:sub(at, found - 1)
            if data:sub(found, found + #closer - 1) == closer then
                local tail = fn.part(data, found + #closer - 1, tail_size)
                if #tail < tail_size then
                    return body, "cut short"
                end
                return body .. tail, ""
            elseif data:sub(found + 1, found + 1) ~= escape then
                return body, "lone escape byte"
            end
            body, at = body .. escape, found + 2
        end
    end
    return { title = "Unstuffed", decode = decode }
end

return codings

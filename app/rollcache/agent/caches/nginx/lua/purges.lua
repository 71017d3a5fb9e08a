-- Finds the purges that concern a content by a prefix, or under another spelling.
local places = ngx.shared.rc_places

local mark, read_at, stamps, lengths = nil, 0, {}, {}
local M = {}

-- The plan version that carried the newest purge that is in force here.
function M.mark()
    if ngx.now() ~= read_at then  -- nginx's clock stands still within a batch of requests
        read_at = ngx.now()
        local newest = places:get("mark")
        if newest ~= mark then
            mark, stamps, lengths = newest, {}, {}
            local seen = {}
            for prefix, stamp in (places:get("prefixes") or ""):gmatch("(%S+) (%S+)") do
                stamps[prefix] = stamp
                if not seen[#prefix] then
                    seen[#prefix], lengths[#lengths + 1] = true, #prefix
                end
            end
        end
    end
    return mark or "0"
end

local function decoded(digits)
    return string.char(tonumber(digits, 16))
end

local function encoded(byte)
    return ("%%%02X"):format(byte:byte())
end

-- Text for the content's keys, which changes with each such purge.
function M.stamp(content)
    if M.mark() == "0" then
        return ""
    end
    local stamp, form = "", content
    if content:find("[^%w._~/?=&-]") then  -- as in spelling.py
        form = content:gsub("%%(%x%x)", decoded):gsub("[^%w._~/?=&-]", encoded)
    end
    for _, length in ipairs(lengths) do
        local found = stamps[form:sub(1, length)]
        stamp = found and found > stamp and found or stamp
    end
    local place = form ~= content and places:get(form)
    return place and stamp .. place:match(",(.*)") or stamp
end

return M

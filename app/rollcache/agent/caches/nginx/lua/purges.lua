-- Finds the purges that concern a content by a prefix, or under another spelling.
local ids = require("rc_ids")

local places = ngx.shared.rc_places
local mark, stamps, lengths = nil, {}, {}
local M = {}

-- The plan version that carried the newest purge that is in force here.
function M.mark()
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
    return mark or "0"
end

-- Text for the content's keys, which changes with each such purge.
function M.stamp(content)
    if M.mark() == "0" then
        return ""
    end
    local stamp, form, canonical = "", ids.normal(content)
    for _, length in ipairs(lengths) do
        for _, spelling in ipairs({form, canonical}) do
            local found = stamps[spelling:sub(1, length)]
            stamp = found and found > stamp and found or stamp
        end
    end
    local place = form ~= content and places:get(form)
    return place and stamp .. place:match(",(.*)") or stamp
end

return M

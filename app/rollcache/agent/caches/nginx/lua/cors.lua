-- A copy is stored once. The origin's CORS headers for each page are kept here, beside it.
local Headers, settings = require("rc_headers"), require("rc_settings")

local notes = ngx.shared.rc_notes
local M = {}

-- The header lines for a page's request, or nil. After a second try even old ones will do.
function M.recall(key, page, even_old)
    local expires, lines = (notes:get("cors " .. page .. " " .. key) or ""):match("^(%d+)(.*)")
    return expires and (even_old or ngx.time() < tonumber(expires)) and lines or nil
end

function M.remember(key, page, headers, seconds)
    local lines = {("%d\n"):format(ngx.time() + seconds)}
    for _, name in ipairs(settings.cors_headers) do
        local value = headers:get(name:lower())
        lines[#lines + 1] = value and name .. ": " .. value .. "\n"
    end
    notes:set("cors " .. page .. " " .. key, table.concat(lines))
end

-- Gives the answer these lines, in place of those that are stored with the copy.
function M.apply(lines)
    local headers = Headers.parse(lines)
    for _, name in ipairs(settings.cors_headers) do
        ngx.header[name] = headers:get(name:lower())
    end
end

return M

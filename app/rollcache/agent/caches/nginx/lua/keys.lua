-- The keys of nginx's entries. keys.py builds the same ones.
local settings = require("rc_settings")

local M = {}

function M.of_copy(tag, content, gzip)
    return tag .. (gzip and "gzip " or " ") .. content
end

-- Origins add CORS headers with no Vary on the answers that lack them, so each page has its own.
function M.of_reactive(tag, content, page)
    return settings.epoch .. " " .. tag .. " " .. content .. (page and " for " .. page or "")
end

-- The first slice adds nothing to the key, and neither does a file that is stored whole.
function M.of_slice(key, start)
    local last = start + settings.slice - 1
    return start == 0 and key or ("%s bytes=%.0f-%.0f"):format(key, start, last)
end

return M

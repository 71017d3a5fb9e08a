-- Runs for each client's request: finds the content's place, and gives the answer its age.
local notes, purges = require("rc_notes"), require("rc_purges")
local places = require("rc_places")

local renewals = ngx.shared.rc_notes
local var = ngx.var
local CONTENT = require("rc_settings").content  -- the name of the variable
local UNCHANGED = "\1\2\3\4"  -- for sub_filter to replace with itself: any text that has no case
local COPIES = {c = true, cz = true, s = true, sz = true}
local M = {}

-- Returns the place's kind, and sets its tag and mode.
function M.look_up()
    local content = var[CONTENT]
    local kind, tag = "", ""
    local place = places.of(content)
    if place then
        local comma = place:find(",", 1, true)
        kind, tag = place:sub(1, comma - 1), place:sub(comma + 1)
    end
    if not COPIES[kind] then
        tag = tag .. purges.stamp(content)
        local generation, mode = notes.mark(tag, content)
        if generation then
            tag, var.rc_mode = tag .. generation, mode
        elseif not place and tag == "" then
            return ""
        end
    end
    var.rc_tag = tag
    return kind == "" and "t" or kind
end

-- A header filter. The gateway's X-Pad is stored with each entry, and nginx passes it to nobody.
-- It has the time of the answer's making and of its expiry, and the version of a file in slices.
function M.answer()
    local pad = var.upstream_http_x_pad
    if not pad then
        return
    end
    if #pad > 22 then
        local version = pad:sub(23)
        if ngx.is_subrequest then
            var.rc_paced = var.upstream_cache_status == "HIT" and "" or UNCHANGED
            return version ~= var.rc_version and var.rc_version ~= "" and ngx.exit(ngx.ERROR)
        end
        var.rc_version = version
        if notes.version(var.rc_key, version) ~= version then
            notes.outdate(var.rc_key)
        end
    end
    local now, made = ngx.time(), tonumber(pad:sub(1, 10))
    if now > tonumber(pad:sub(12, 21)) then  -- a revalidation leaves the stored headers as they are
        made = math.max(made, renewals:get("made " .. var.rc_key) or 0)
    end
    ngx.header.Age = ("%d"):format(math.max(now - made, 0))
end

return M

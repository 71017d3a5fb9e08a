-- What nginx has learned of contents from their answers. It may forget any of it at any time.
--
-- A content's mark has a generation, which is part of its keys, and for a while a mode:
--   pass        its answers are not stored, so clients need not queue for one
--   whole       the origin does not send slices of it
--   unjoinable  its slices are too many, misshapen or not compressed like the whole, or nothing
--               shows that they belong to one version
local notes = ngx.shared.rc_notes

local FLAPPING_SECONDS = 60
local M = {WHOLE_SECONDS = 3600}

-- The generation and the mode of a content that has this tag.
function M.mark(tag, content)
    local mark = notes:get(tag .. content)
    if mark then
        local generation, mode, ends = mark:match("^(.*),(.*),(.*)$")
        return generation, ngx.time() <= tonumber(ends) and mode or ""
    end
end

-- The tag that a reactive key was made from, its generation, and the content.
local function parts(key)
    return key:match("^%S+ ([^ +]*)(%S*) (%S*)")
end

function M.set_mode(key, mode, seconds)
    local tag, _, content = parts(key)
    local generation, old = M.mark(tag, content)
    if mode ~= "pass" or not old or old == "" or old == "pass" then
        generation = generation or ""
        local mark = generation .. "," .. mode .. "," .. ngx.time() + seconds
        notes:set(tag .. content, mark, generation == "" and seconds + 1 or 0)
    end
end

-- Gives the content new keys, so that none of its slices is found again.
function M.outdate(key)
    local tag, generation, content = parts(key)
    if generation == (M.mark(tag, content) or "") then
        -- Servers behind one name may give one file different validators.
        local flapping = ngx.now() - (tonumber(generation) or 0) < FLAPPING_SECONDS
        local mode = flapping and "unjoinable" or ""
        local mark = ("+%.3f,%s,%d"):format(ngx.now(), mode, ngx.time() + M.WHOLE_SECONDS)
        notes:set(tag .. content, mark)
    end
end

-- Stops serving the copy with this key, until the agent says something new of its content. Peers
-- may not know yet that it has changed, so they are not asked either.
function M.withdraw(key)
    local tag, content = key:match("^(.........)%a* (.*)$")
    if (ngx.shared.rc_places:get(content) or ""):sub(-9) == tag then
        ngx.shared.rc_places:safe_set(content, "w,after" .. tag)
        require("rc_places").note_change()
    end
end

-- The version that the key's slices were seen with before, if any. The first one seen stays.
function M.version(key, seen)
    local name = "version " .. (ngx.header.content_encoding or "") .. key:gsub(" bytes=%S+", "", 1)
    notes:add(name, seen)
    return notes:get(name)
end

return M

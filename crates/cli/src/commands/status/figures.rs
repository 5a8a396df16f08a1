//! The status for the page, with its advice as steps.

use holdfast_owner::ops::{self, Absence, Outlook};
use holdfast_owner::{Error, Owner};
use holdfast_web::{OwnerFigures, Step};

use super::section::Section;
use crate::commands::web::quoted;
use crate::output::{count, duration};
use crate::remedy;

/// A provider that fails can put thousands of files in need of the same command.
const MOST_STEPS: usize = 8;

pub async fn figures(owner: &Owner) -> Result<OwnerFigures, Error> {
    let outlook = ops::outlook(owner).await?;
    let asset = owner.contract.asset.clone();
    let mut steps = for_care(&outlook);
    if steps.len() > MOST_STEPS {
        let more = count(steps.len() - MOST_STEPS, "more thing");
        steps.truncate(MOST_STEPS);
        steps.push(step(format!("And {more}"), "`holdfast status --quiet` lists all", None));
    }
    // Vouching leaves some credit every night, which the next commit uses. Only compensation is worth a step.
    let overview = &outlook.overview;
    if !overview.withdrawable.is_zero() && overview.shares().any(|share| !share.compensation.is_zero()) {
        let subject = format!("{} of compensation and refunds is yours", asset.show(overview.withdrawable));
        steps.push(step(subject, "collect it with `holdfast withdraw`", None));
    }
    Ok(OwnerFigures { account: owner.address(), asset, outlook, steps })
}

fn for_care(Outlook { overview, absent, .. }: &Outlook) -> Vec<Step> {
    let of_error = |error: &Error| step(error.to_string(), &remedy::for_owner(error).unwrap_or_default(), None);
    let mut steps: Vec<Step> = overview.omissions.iter().chain(&overview.problems).map(of_error).collect();
    // Some remedies repeat names that a stranger may have chosen, and no command may come from those.
    steps.iter_mut().for_each(|step| step.command = None);

    let of_vault = overview.vault.iter().map(|vault| (Section::of_vault(vault, false), None));
    let of_files = overview.files.iter().map(|file| (Section::of_file(file), Some(file.name.as_str())));
    for (section, name) in of_vault.chain(of_files) {
        let subject = if name.is_some() { section.heading } else { section.heading.replacen('t', "T", 1) };
        steps.extend(section.advice.iter().map(|advice| step(subject.clone(), advice, name)));
        for share in section.shares {
            let Some((url, finding)) = share.url.as_ref().zip(share.finding.as_ref()) else { continue };
            let subject = format!("A check of {} at {url} has found: {finding}", name.unwrap_or("the vault"));
            steps.push(step(subject, "run `holdfast repair`", None));
        }
    }
    for (absence, what) in [(Absence::Silent, "There is no answer"), (Absence::NotServing, "No data can be fetched")] {
        let providers = absent.values().filter(|it| **it == absence).count();
        if providers > 0 {
            let subject = format!("{what} from {}", count(providers, "provider"));
            steps.push(step(subject, "if that lasts, move what is there with `holdfast repair --verify`", None));
        }
    }
    if overview.surplus_deals > 0 {
        steps.push(step(
            format!("You pay for {}", count(overview.surplus_deals, "surplus deal")),
            "run `holdfast repair`",
            None,
        ));
    }
    steps.extend(match (overview.clock_offset, overview.stalled_for) {
        (Some(offset), _) => {
            let subject = format!("This machine's clock is {} ahead of the chain's", duration(offset));
            Some(step(subject, "set the clock, or if it is right, see why the node gets its blocks so late", None))
        }
        (None, Some(age)) => {
            let subject = format!("The chain's newest block is {} old, so no audits run", duration(age));
            Some(step(subject, "check the node and this machine's clock", None))
        }
        (None, None) => None,
    });
    if steps.is_empty() && !overview.healthy {
        steps.push(step("Something needs care".to_owned(), "`holdfast status` says what", None));
    }
    steps
}

/// A step whose command is the first that `advice` names, made ready to run for the file `name`.
fn step(subject: String, advice: &str, name: Option<&str>) -> Step {
    let named = advice.split('`').skip(1).step_by(2).find_map(|code| code.strip_prefix("holdfast "));
    let command = named.map(|command| {
        let command = command.replace("--for TIME", "--for 1y");
        let Some(name) = name.filter(|_| command.contains(" NAME") || command == "rm") else { return command };
        let command = command.replace(" NAME", "");
        let end_of_flags = if name.starts_with('-') { " --" } else { "" };
        format!("{command}{end_of_flags} {}", quoted(name).as_deref().unwrap_or("NAME"))
    });
    Step { subject, advice: advice.to_owned(), command }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_command_is_ready_to_run_whatever_the_files_name() {
        let command = |advice, name| step(String::new(), advice, name).command;
        let renew = "run `holdfast renew NAME --for TIME`";
        assert_eq!(command(renew, Some("-my TIME")).unwrap(), "renew --for 1y -- '-my TIME'");
        assert_eq!(command(renew, Some("two\nlines")).unwrap(), "renew --for 1y NAME");
        assert_eq!(command("`holdfast rm` takes it off this list", Some("a")).unwrap(), "rm a");
        assert_eq!(command("run `holdfast repair`", Some("a")).unwrap(), "repair");
        assert_eq!(command("mend it in the system that stores it", Some("a")), None);
    }
}
